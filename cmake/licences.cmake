# Installs the licence of everything whose code is compiled into emilens, or that is installed with it.
set(licences ${PROJECT_BINARY_DIR}/licences)
file(REMOVE_RECURSE ${licences})
file(MAKE_DIRECTORY ${licences})

set(headers eigen3/Eigen/Core hwy/highway.h fmt/format.h nlohmann/json.hpp CLI/CLI.hpp fast_float/fast_float.h
  oneapi/tbb.h yaml-cpp/yaml.h pugixml.hpp xxhash.h fftw3.h)
if(TARGET emilens_step)
  list(APPEND headers opencascade/STEPControl_Reader.hxx)
endif()
set(owned ${FONT})
foreach(header ${headers})
  unset(found)
  find_file(found ${header} NO_CACHE)
  list(APPEND owned ${found})
endforeach()

# NVIDIA's runtime is linked into the CUDA module. Its text lies elsewhere in each way of installing the toolkit.
if(TARGET emilens_cuda)
  file(GLOB texts ${CUDAToolkit_BIN_DIR}/../EULA.txt ${CUDAToolkit_BIN_DIR}/../dist-info/*cuda_runtime*/licenses/*)
  if(texts)
    list(GET texts 0 text)
    file(COPY_FILE ${text} ${licences}/cuda-runtime.txt)
  else()
    list(APPEND owned ${CUDA_cudart_static_LIBRARY})
  endif()
endif()

if(TARGET _core)
  get_filename_component(nanobind ${nanobind_DIR} DIRECTORY)
  file(GLOB texts ${nanobind}-*.dist-info/licenses/LICENSE)
  list(GET texts 0 text)
  file(COPY_FILE ${text} ${licences}/nanobind.txt)
  # nanobind carries this hash map, whose licence is only at the top of its header.
  file(READ ${nanobind}/ext/robin_map/include/tsl/robin_map.h text)
  string(FIND "${text}" "*/" end)
  string(SUBSTRING "${text}" 0 ${end} text)
  file(WRITE ${licences}/robin-map.txt "${text}*/\n")
endif()

execute_process(COMMAND ${CMAKE_CURRENT_LIST_DIR}/gather_licences ${licences} ${owned} RESULT_VARIABLE failed ERROR_QUIET)
if(failed)
  message(WARNING "Some libraries are not from Debian packages, so their licences were not found. "
    "Add them to ${licences} before you pass this build on.")
endif()
install(DIRECTORY ${licences} TYPE DOC)
install(FILES docs/licences.md TYPE DOC RENAME copyright)
