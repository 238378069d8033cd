add_library(emilens_bench MODULE body.cpp kernels.cpp limits.cpp)
target_link_libraries(emilens_bench PRIVATE emilens emilens_settings Eigen3::Eigen PkgConfig::FFTW PkgConfig::HWY)
target_compile_options(emilens_bench PRIVATE -ffp-contract=fast)
set_target_properties(emilens_bench PROPERTIES UNITY_BUILD OFF)
