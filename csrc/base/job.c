#include "base/job.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define WORK_BETWEEN_POLLS 1e7

const char *phc_status_message(phc_status status) {
    switch (status) {
    case PHC_OK: return "success";
    case PHC_BAD_ARGUMENT: return "an argument is null or out of range";
    case PHC_BAD_MODEL: return "alpha and A do not describe a distribution";
    case PHC_BAD_STRUCTURE: return "the sampling method does not suit this representation";
    case PHC_BAD_FILE: return "the file is not a text model file";
    case PHC_IO_ERROR: return "the file cannot be read";
    case PHC_NO_MEMORY: return "out of memory";
    case PHC_TOO_LARGE: return "the model is beyond a limit of the library";
    case PHC_INACCURATE: return "the promised accuracy cannot be reached for this model";
    case PHC_INTERRUPTED: return "interrupted";
    }
    return "unknown status";
}

phc_status phc_fail(phc_error *error, phc_status status, const char *format, ...) {
    if (error) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(error->message, sizeof error->message, format, arguments);
        va_end(arguments);
    }
    return status;
}

phc_status phc_job_tick(phc_job *job, double work) {
    job->work += work;
    if (job->work < WORK_BETWEEN_POLLS)
        return PHC_OK;
    job->work = 0;
    if (job->poll && job->poll(job->state))
        return phc_fail(job->error, PHC_INTERRUPTED, "interrupted");
    return PHC_OK;
}

void *phc_reserve(void *items, size_t *capacity, size_t needed, size_t item_size) {
    if (items && needed <= *capacity)
        return items;
    if (needed > SIZE_MAX / 4 / item_size)
        return NULL;
    size_t larger = needed + needed / 2 + 8;
    void *moved = realloc(items, larger * item_size);
    if (moved)
        *capacity = larger;
    return moved;
}
