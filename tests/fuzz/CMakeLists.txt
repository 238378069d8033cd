# The readers, with what they need of the core, under libFuzzer, AddressSanitizer and UBSan.
file(GLOB_RECURSE reader_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/host/io/*.cpp)
# Open CASCADE is in a module of its own, which is loaded on demand.
list(FILTER reader_sources EXCLUDE REGEX /io/step/)
foreach(name base/basics base/config base/limits base/units runtime/modules scan/journal scan/provenance scan/raster scan/sampling scan/scans)
  list(APPEND core_sources ${PROJECT_SOURCE_DIR}/host/${name}.cpp)
endforeach()
file(GLOB driver_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/hw/*.cpp ${PROJECT_SOURCE_DIR}/hw/scopes/*.cpp ${PROJECT_SOURCE_DIR}/hw/scanners/*.cpp)
set_source_files_properties(${core_sources} ${driver_sources} containers.cpp parsers.cpp PROPERTIES UNITY_GROUP others)
set_source_files_properties(${reader_sources} PROPERTIES UNITY_GROUP readers)
add_executable(emilens_fuzz containers.cpp parsers.cpp ${PROJECT_SOURCE_DIR}/kernels/threads/parallel.cpp ${reader_sources} ${core_sources} ${driver_sources})
set_target_properties(emilens_fuzz PROPERTIES UNITY_BUILD_MODE GROUP)
target_link_libraries(emilens_fuzz PRIVATE emilens_settings FastFloat::fast_float HDF5::HDF5 PkgConfig::YAML PkgConfig::PUGIXML
  PkgConfig::XXHASH PkgConfig::MATIO PkgConfig::ZIP ZLIB::ZLIB TBB::tbb PkgConfig::SERIALPORT ${LXI_LIBRARY}
  nlohmann_json::nlohmann_json)
set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
target_compile_options(emilens_fuzz PRIVATE -O1 -gline-tables-only ${sanitizers})
target_link_options(emilens_fuzz PRIVATE ${sanitizers} -Wl,--allow-shlib-undefined)
