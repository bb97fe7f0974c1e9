// What ns-2's headers need to know of a current POSIX system. A configured tree has its own.
#define HAVE_BCOPY 1
#define HAVE_BZERO 1
#define HAVE_INT64 1
#define HAVE_SNPRINTF 1
#define HAVE_STRING_H 1
#define HAVE_STRINGS_H 1
#define HAVE_STRTOLL 1
#define STDC_HEADERS 1
