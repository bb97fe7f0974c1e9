build_lib(
  LIBNAME phc
  SOURCE_FILES model/phase-type-random-variable.cc
               model/phc-workload-application.cc
               model/phc.cc
  HEADER_FILES model/phase-type-random-variable.h
               model/phc-workload-application.h
               model/phc.h
               model/phc.hpp
  LIBRARIES_TO_LINK ${libinternet}
  TEST_SOURCES test/phc-test-suite.cc
)

# Building a large model's tables takes many times as long without the optimiser, so the library
# has it in every profile. Other flags than the precompiled header's would make that invalid.
if(NOT MSVC)
  set_source_files_properties(
    model/phc.cc PROPERTIES COMPILE_OPTIONS "-O2;-ffp-contract=off;-fno-math-errno"
                            SKIP_PRECOMPILE_HEADERS ON
  )
endif()
