emilens_part(kernels_common common PkgConfig::FFTW)
emilens_part(kernels_threads threads TBB::tbb)
emilens_part(kernels_reference reference Eigen3::Eigen)
emilens_part(kernels_cpu cpu PkgConfig::HWY)
# Highway includes each file again for every vector target, so they cannot share a unit.
set_target_properties(emilens_kernels_cpu PROPERTIES UNITY_BUILD OFF)
# The kernels stay optimised in a project that sets no build type.
target_compile_options(emilens_kernels_cpu PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O3> -ffp-contract=fast)
# GCC interleaves independent chains only when asked to.
set_source_files_properties(cpu/focus.cpp cpu/dipoles.cpp cpu/hole_fields.cpp cpu/relaxation.cpp PROPERTIES COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")
target_compile_definitions(emilens_kernels_cpu PRIVATE "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_RVV)")

# A module, loaded at run time, so that the program also starts where no CUDA library exists.
if(CMAKE_CUDA_COMPILER_LOADED)
  file(GLOB cuda_sources CONFIGURE_DEPENDS cuda/*.cu)
  add_library(emilens_cuda MODULE ${cuda_sources} $<TARGET_OBJECTS:emilens_kernels_common>)
  target_include_directories(emilens_cuda PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(emilens_cuda PRIVATE CUDA::cufft ${CMAKE_DL_LIBS} PkgConfig::FFTW)
  target_compile_options(emilens_cuda PRIVATE --threads=0 -Xptxas=--warn-on-spills $<$<BOOL:${EMILENS_WERROR}>:--Werror=all-warnings>)
  # Its ranges are far from zero, and guarding against subnormal ones costs instructions.
  set_source_files_properties(cuda/focus.cu PROPERTIES COMPILE_OPTIONS --ftz=true)
  # The tests run the PTX that this very build makes.
  if(EMILENS_TESTS)
    file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/ptx)
    target_compile_options(emilens_cuda PRIVATE --keep --keep-dir=${PROJECT_BINARY_DIR}/ptx)
  endif()
  set_target_properties(emilens_cuda PROPERTIES UNITY_BUILD OFF)
endif()
