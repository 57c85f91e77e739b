# What `cmake --install` puts in place, and the Debian package made of it.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

install(TARGETS farcache)
install(FILES packaging/farcache.service DESTINATION lib/systemd/system)
install(FILES packaging/alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/farcache)
install(FILES README.md TYPE DOC)
install(FILES packaging/debian/copyright TYPE DOC)
install(DIRECTORY docs TYPE DOC)

# The program itself writes these, from the flags that its commands declare.
function(farcache_install_generated what folder name)
  set(file ${PROJECT_BINARY_DIR}/generated/${name})
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/generated)
  install(CODE "execute_process(COMMAND \"$<TARGET_FILE:farcache>\" generate ${what}
    OUTPUT_FILE \"${file}\" COMMAND_ERROR_IS_FATAL ANY)")
  install(FILES ${file} DESTINATION ${folder})
endfunction()
farcache_install_generated(man ${CMAKE_INSTALL_MANDIR}/man1 farcache.1)
farcache_install_generated(bash ${CMAKE_INSTALL_DATADIR}/bash-completion/completions farcache)
farcache_install_generated(zsh ${CMAKE_INSTALL_DATADIR}/zsh/vendor-completions _farcache)
farcache_install_generated(fish ${CMAKE_INSTALL_DATADIR}/fish/vendor_completions.d farcache.fish)

# The policies and the planner, as farcache::policy.
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/farcache)
set_target_properties(farcache_policy PROPERTIES EXPORT_NAME policy)
target_compile_features(farcache_policy INTERFACE cxx_std_20)
install(TARGETS farcache_policy EXPORT farcache
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/farcache)
install(DIRECTORY src/policy DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/farcache
  FILES_MATCHING PATTERN *.h)
install(EXPORT farcache NAMESPACE farcache:: FILE farcache-targets.cmake
  DESTINATION ${package_folder})
write_basic_package_version_file(farcache-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/farcache-config.cmake ${PROJECT_BINARY_DIR}/farcache-config-version.cmake
  DESTINATION ${package_folder})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/package)
set(CPACK_PACKAGE_CONTACT "The farcache project")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "farcache stores objects as Reed-Solomon chunks in buckets or directories in
several zones, reads the fastest chunks, and caches the slowest.")
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, ca-certificates")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "awscli, libboost1.81-dev, memcached, postgresql")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
  ${PROJECT_SOURCE_DIR}/packaging/debian/postinst ${PROJECT_SOURCE_DIR}/packaging/debian/prerm)
include(CPack)
