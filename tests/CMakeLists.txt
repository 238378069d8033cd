find_package(GTest REQUIRED)
include(GoogleTest)
find_program(EMILENS_PYTHON python3 HINTS ${PROJECT_BINARY_DIR}/venv/bin REQUIRED)

file(GLOB unit_sources CONFIGURE_DEPENDS */*_test.cpp)
list(FILTER unit_sources EXCLUDE REGEX /kernels/)
add_executable(emilens_tests ${unit_sources} kernels/backends_test.cpp kernels/native_backends.cpp)
target_link_libraries(emilens_tests PRIVATE emilens emilens_settings Eigen3::Eigen GTest::gtest_main)
target_compile_definitions(emilens_tests PRIVATE EMILENS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_compile_options(emilens_tests PRIVATE -O1)
gtest_discover_tests(emilens_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 300)

# A virtual bench in a process of its own, which outlives the runs that the program's tests kill.
add_executable(emilens_test_bench hw/virtual/serve_bench.cpp)
target_link_libraries(emilens_test_bench PRIVATE emilens emilens_settings)

# The CUDA sources, compiled for the host against a stand-in.
find_library(BOOST_CONTEXT_LIBRARY boost_context REQUIRED)
file(GLOB device_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu)
file(GLOB standin_sources CONFIGURE_DEPENDS kernels/standin/*.cpp)
set(device_includes "")
foreach(source ${device_sources})
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${source})
  string(APPEND device_includes "#include \"${name}\"  // NOLINT(bugprone-suspicious-include)\n")
endforeach()
file(CONFIGURE OUTPUT device_code.cpp CONTENT "${device_includes}")
function(build_on_standin target)
  target_sources(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/device_code.cpp ${standin_sources})
  target_include_directories(${target} BEFORE PRIVATE kernels/standin)
  target_link_libraries(${target} PRIVATE emilens emilens_settings ${BOOST_CONTEXT_LIBRARY})
  target_compile_options(${target} PRIVATE -Wno-unknown-pragmas ${ARGN})
  target_link_options(${target} PRIVATE ${ARGN})
  set_target_properties(${target} PROPERTIES UNITY_BUILD OFF)
endfunction()

add_executable(emilens_standin_tests kernels/backends_test.cpp kernels/standin_test.cpp kernels/ptx/entries.cpp)
build_on_standin(emilens_standin_tests -O1 -fsanitize=address)
target_link_libraries(emilens_standin_tests PRIVATE Eigen3::Eigen GTest::gtest_main)
# The same tests also run what nvcc made of those sources.
if(TARGET emilens_cuda)
  add_custom_command(OUTPUT translated_ptx.cpp
    COMMAND ${EMILENS_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/kernels/ptx/translate.py ${PROJECT_BINARY_DIR}/ptx
      translated_ptx.cpp ${device_sources}
    DEPENDS emilens_cuda kernels/ptx/translate.py)
  target_sources(emilens_standin_tests PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/translated_ptx.cpp)
  set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/translated_ptx.cpp PROPERTIES COMPILE_OPTIONS "-w;-ffp-contract=off")
  target_compile_definitions(emilens_standin_tests PRIVATE EMILENS_HAS_PTX)
endif()
gtest_discover_tests(emilens_standin_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES TEST_PREFIX standin.
  PROPERTIES TIMEOUT 300 ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)

add_executable(emilens_race_tests kernels/races_test.cpp)
build_on_standin(emilens_race_tests -O1 -fsanitize=thread)
target_link_libraries(emilens_race_tests PRIVATE GTest::gtest_main)
add_test(NAME standin.races COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/kernels/run_races $<TARGET_FILE:emilens_race_tests>)
set_tests_properties(standin.races PROPERTIES TIMEOUT 300 SKIP_RETURN_CODE 77)

# In the place of the CUDA module, this counts what whole commands ask of a GPU.
add_library(emilens_standin MODULE)
build_on_standin(emilens_standin -O2)

# The built program, checked from outside against SciPy, scikit-rf, magpylib, PyVISA and Chromium.
file(GLOB program_tests CONFIGURE_DEPENDS program/test_*.py)
foreach(test ${program_tests})
  get_filename_component(name ${test} NAME_WE)
  add_test(NAME program.${name} COMMAND ${EMILENS_PYTHON} -m pytest -q -rs -p no:cacheprovider ${test})
  set_tests_properties(program.${name} PROPERTIES TIMEOUT 1200 ENVIRONMENT "EMILENS_BUILD=${PROJECT_BINARY_DIR};PYTHONDONTWRITEBYTECODE=1")
endforeach()
target_compile_definitions(emilens_tests PRIVATE EMILENS_PYTHON="${EMILENS_PYTHON}")
