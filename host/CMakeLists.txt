emilens_part(core core FastFloat::fast_float ${CMAKE_DL_LIBS})
emilens_part(io io HDF5::HDF5 PkgConfig::YAML PkgConfig::PUGIXML PkgConfig::XXHASH)

if(MPI_C_FOUND)
  add_library(emilens_mpi MODULE core/mpi/team.cpp)
  target_link_libraries(emilens_mpi PRIVATE emilens_settings MPI::MPI_C)
  target_compile_definitions(emilens_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
endif()
