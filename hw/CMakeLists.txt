emilens_part(hw . PkgConfig::SERIALPORT ${LXI_LIBRARY})
emilens_part(hw_virtual virtual)
