/* Files as Windows has them: names outside ASCII, a byte order mark, and CRLF. It writes into the
 * current folder. */
#include <string.h>

#include "tests/check.h"

/* No one code page of Windows has all of these letters. */
#define NAME_IN_UTF8 "Zo\xC3\xAB \xE9\x81\x85\xE5\xBB\xB6 \xF0\x9F\x93\xA1.txt"
#ifdef _WIN32
#define NAME_IN_UTF16 L"Zo\x00EB \x9045\x5EF6 \xD83D\xDCE1.txt"
#define CREATE() _wfopen(NAME_IN_UTF16, L"wb")
#define REMOVE() _wremove(NAME_IN_UTF16)
#else
#define CREATE() fopen(NAME_IN_UTF8, "wb")
#define REMOVE() remove(NAME_IN_UTF8)
#endif

static phc_status load(const char *text, phc_model **model, phc_error *error) {
    FILE *file = CREATE();
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
    phc_status status = phc_model_load(NAME_IN_UTF8, model, error);
    CHECK(REMOVE() == 0);
    return status;
}

static double mean_of(const char *text) {
    phc_model *model;
    phc_plan *plan;
    CHECK_OK(load(text, &model, NULL));
    CHECK_OK(phc_plan_from_model(model, PHC_AUTO, &plan, NULL));
    double mean = phc_plan_mean(plan);
    phc_plan_free(plan);
    phc_model_free(model);
    return mean;
}

int main(void) {
    CHECK_CLOSE(mean_of("\xEF\xBB\xBF# two stages\r\n1 0\r\n-2 2\r\n0 -4\r\n"), 0.75, 1e-15);
    CHECK_CLOSE(mean_of("version = 2\r\nkind = phase_type\r\nalpha\r\n1 0\r\n"
                        "A\r\n-2 2\r\n0 -4\r\nend\r\n"),
                0.75, 1e-15);

    /* Old Windows C libraries cannot print a size_t. */
    phc_model *model;
    phc_error error;
    CHECK(load("1 0\r\n-2 2\r\n0 x\r\n", &model, &error) == PHC_BAD_FILE);
    CHECK(strstr(error.message, "line 3") != NULL);
    CHECK(phc_model_load(NAME_IN_UTF8, &model, &error) == PHC_IO_ERROR);
    CHECK(strstr(error.message, NAME_IN_UTF8) != NULL);
    return 0;
}
