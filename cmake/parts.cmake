# The settings that every target of this project compiles with.
add_library(emilens_settings INTERFACE)
target_include_directories(emilens_settings INTERFACE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(emilens_settings INTERFACE fmt::fmt OpenMP::OpenMP_CXX Threads::Threads ${OPENBLAS_LIBRARY})
target_compile_definitions(emilens_settings INTERFACE EIGEN_DONT_PARALLELIZE EIGEN_USE_BLAS)
target_compile_options(emilens_settings INTERFACE
  -Wall -Wextra -Wshadow -Wno-missing-field-initializers -fno-math-errno -fno-semantic-interposition
  $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules -Wno-maybe-uninitialized -Wno-restrict>
  $<$<BOOL:${EMILENS_WERROR}>:-Werror>)

# Compiles the sources of some folders as one part of the library.
function(emilens_part name folders)
  list(TRANSFORM folders APPEND /*.cpp)
  file(GLOB sources CONFIGURE_DEPENDS ${folders})
  add_library(emilens_${name} OBJECT ${sources})
  target_link_libraries(emilens_${name} PRIVATE emilens_settings ${ARGN})
  target_compile_options(emilens_${name} PRIVATE $<$<CONFIG:Release>:-O2>)
  target_link_libraries(emilens PRIVATE $<BUILD_INTERFACE:emilens_${name}>)
endfunction()
