find_package(GTest REQUIRED)
include(GoogleTest)

file(GLOB unit_sources CONFIGURE_DEPENDS */*_test.cpp)
list(FILTER unit_sources EXCLUDE REGEX /kernels/)
add_executable(emilens_tests ${unit_sources} kernels/backends_test.cpp kernels/native_backends.cpp)
target_link_libraries(emilens_tests PRIVATE emilens emilens_settings GTest::gtest_main)
target_compile_definitions(emilens_tests PRIVATE EMILENS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_compile_options(emilens_tests PRIVATE -O1)
gtest_discover_tests(emilens_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 300)

# A virtual bench in a process of its own, which outlives the runs that the program's tests kill.
add_executable(emilens_test_bench hw/virtual/serve_bench.cpp)
target_link_libraries(emilens_test_bench PRIVATE emilens emilens_settings)

# The CUDA sources, compiled for the host against a stand-in and run under AddressSanitizer.
# The distribution's Thrust, unlike the toolkit's, pulls in no CUDA header of its own.
find_path(THRUST_INCLUDE_DIR thrust/reduce.h REQUIRED)
find_library(BOOST_CONTEXT_LIBRARY boost_context REQUIRED)
file(GLOB device_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu)
file(GLOB standin_sources CONFIGURE_DEPENDS kernels/standin/*.cpp)
set(device_includes "")
foreach(source ${device_sources})
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${source})
  string(APPEND device_includes "#include \"${name}\"  // NOLINT(bugprone-suspicious-include)\n")
endforeach()
file(CONFIGURE OUTPUT device_code.cpp CONTENT "${device_includes}")
add_executable(emilens_standin_tests ${CMAKE_CURRENT_BINARY_DIR}/device_code.cpp ${standin_sources} kernels/backends_test.cpp kernels/standin_test.cpp)
target_include_directories(emilens_standin_tests BEFORE PRIVATE kernels/standin ${THRUST_INCLUDE_DIR})
target_link_libraries(emilens_standin_tests PRIVATE emilens emilens_settings GTest::gtest_main ${BOOST_CONTEXT_LIBRARY})
target_compile_definitions(emilens_standin_tests PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP)
target_compile_options(emilens_standin_tests PRIVATE -O1 -fsanitize=address -Wno-unknown-pragmas)
target_link_options(emilens_standin_tests PRIVATE -fsanitize=address)
set_target_properties(emilens_standin_tests PROPERTIES UNITY_BUILD OFF)
gtest_discover_tests(emilens_standin_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES TEST_PREFIX standin.
  PROPERTIES TIMEOUT 300 ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)

# The built program, checked from outside against SciPy, scikit-rf, magpylib, PyVISA and Chromium.
find_program(EMILENS_PYTHON python3 HINTS ${PROJECT_BINARY_DIR}/venv/bin REQUIRED)
file(GLOB program_tests CONFIGURE_DEPENDS program/test_*.py)
foreach(test ${program_tests})
  get_filename_component(name ${test} NAME_WE)
  add_test(NAME program.${name} COMMAND ${EMILENS_PYTHON} -m pytest -q -rs -p no:cacheprovider ${test})
  set_tests_properties(program.${name} PROPERTIES TIMEOUT 1200 ENVIRONMENT "EMILENS_BUILD=${PROJECT_BINARY_DIR};PYTHONDONTWRITEBYTECODE=1")
endforeach()
target_compile_definitions(emilens_tests PRIVATE EMILENS_PYTHON="${EMILENS_PYTHON}")
