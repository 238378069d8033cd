emilens_part(hw ".;scopes;scanners" PkgConfig::SERIALPORT ${LXI_LIBRARY})
emilens_part(hw_virtual virtual)
