emilens_part(hw ".;scopes;scanners" PkgConfig::SERIALPORT ${LXI_LIBRARY} nlohmann_json::nlohmann_json)
emilens_part(hw_virtual virtual)
