/* libFuzzer target: any text gives a sound model, or a message. See tests/fuzz/run. */
#include <string.h>

#include "model/model.h"
#include "tests/check.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    phc_model *model, *again;
    phc_error error = {""};
    if (phc_model_parse((const char *)data, size, &model, &error) != PHC_OK) {
        CHECK(!model && error.message[0] && !strchr(error.message, '\n'));
        return 0;
    }
    /* What was accepted must pass the checks again unchanged, or saving would not be exact. */
    size_t n = model->order;
    double *A = malloc(n * n * sizeof *A);
    CHECK(A != NULL);
    phc_model_matrix(model, A);
    CHECK_OK(phc_model_new(model->kind, n, model->alpha, A, model->mass_at_zero, &again, NULL));
    for (size_t i = 0; i < n; i++)
        CHECK(again->alpha[i] == model->alpha[i] && again->rate[i] == model->rate[i] &&
              again->exit[i] == model->exit[i]);
    free(A);
    phc_model_free(again);
    phc_model_free(model);
    return 0;
}
