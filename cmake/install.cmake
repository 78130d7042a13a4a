# The package that find_package(tailshift) loads. It is a component apart, so wheels leave it out.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/tailshift)

set_target_properties(tailshift_core PROPERTIES EXPORT_NAME core)
install(TARGETS tailshift_core EXPORT tailshift
  ARCHIVE COMPONENT cpp
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/ TYPE INCLUDE COMPONENT cpp)
install(EXPORT tailshift NAMESPACE tailshift:: FILE tailshift-targets.cmake
  DESTINATION ${package_dir} COMPONENT cpp)

# Programs written against an earlier release keep compiling, so they may go on asking for it.
write_basic_package_version_file(tailshift-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/tailshift-config.cmake ${PROJECT_BINARY_DIR}/tailshift-config-version.cmake
  DESTINATION ${package_dir} COMPONENT cpp)
