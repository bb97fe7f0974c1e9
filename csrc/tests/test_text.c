/* The reader stays inside its text, wherever that is cut off. */
#include <string.h>

#include "model/model.h"
#include "tests/check.h"

int main(void) {
    const char text[] = "\xEF\xBB\xBF# two phases\r\nversion = 1\r\nmass_at_zero = 2.5e-1\r\n"
                        "$alpha\n[1] .5 0.25\nA = [\xE2\x88\x92"
                        "2, 1; 0, -3D0]";
    size_t loaded = 0;
    for (size_t length = 1; length < sizeof text; length++) {
        char *exact = malloc(length);
        CHECK(exact != NULL);
        memcpy(exact, text, length);
        phc_model *model;
        phc_error error = {""};
        if (phc_model_parse(exact, length, &model, &error) == PHC_OK) {
            CHECK(model->order == 2 && model->mass_at_zero == 0.25 && model->alpha[0] == 0.5);
            CHECK(model->rate[0] == 2 && model->exit[0] == 1 && model->exit[1] == 3);
            loaded++;
        } else {
            CHECK(!model && strstr(error.message, "line "));
        }
        phc_model_free(model);
        free(exact);
    }
    CHECK(loaded == 1);
    return 0;
}
