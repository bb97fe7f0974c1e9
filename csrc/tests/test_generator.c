/* Known answers, from NumPy's own Philox and SFC64. */
#include "random/generator.h"
#include "tests/check.h"

int main(void) {
    const uint64_t key[2] = {UINT64_C(0x0123456789abcdef), UINT64_C(0xfedcba9876543210)};
    const uint64_t philox[4] = {UINT64_C(0xbdf3a4043ab8204c), UINT64_C(0x8d7f76a3216d630d),
                                UINT64_C(0x398716c5d7e80bac), UINT64_C(0xe7d90ca7c99a2da3)};
    uint64_t words[1000];
    phc_philox(key, (uint64_t[4]){7, 3, 0, 0}, words);
    CHECK(memcmp(words, philox, sizeof philox) == 0);

    phc_rng rng = phc_rng_for(key, 7, 3);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = phc_rng_word(&rng);
    CHECK(words[0] == UINT64_C(0x4b731aa75c25835a));
    CHECK(words[999] == UINT64_C(0x1ecba09195f6413d));

    CHECK(phc_word_to_uniform(0) == 0x1p-53);
    CHECK(phc_word_to_uniform(UINT64_MAX) == 1 - 0x1p-53);
    return 0;
}
