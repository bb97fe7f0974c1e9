build_lib_example(
  NAME phc-on-off
  SOURCE_FILES phc-on-off.cc
  LIBRARIES_TO_LINK ${libphc}
                    ${libapplications}
                    ${libinternet}
                    ${libpoint-to-point}
)

build_lib_example(
  NAME phc-link-queue
  SOURCE_FILES phc-link-queue.cc
  LIBRARIES_TO_LINK ${libphc}
                    ${libpoint-to-point}
)

build_lib_example(
  NAME phc-workload
  SOURCE_FILES phc-workload.cc
  LIBRARIES_TO_LINK ${libphc}
                    ${libinternet}
                    ${libpoint-to-point}
)
