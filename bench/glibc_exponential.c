/* The fastest exponential variates that we know of: glibc's vector logarithm (libmvec) of uniforms
 * from 16 lanes of SFC64. Compile it with -mavx2 or -mavx512f, and link it with -lmvec. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __AVX512F__
#define WIDTH 8
#define vector_log _ZGVeN8v_log
#else
#define WIDTH 4
#define vector_log _ZGVdN4v_log
#endif

typedef double __attribute__((vector_size(8 * WIDTH))) vdouble;
typedef uint64_t __attribute__((vector_size(8 * WIDTH))) vword;

vdouble vector_log(vdouble x);

/* A batch of uniforms stays in the first-level cache until its logarithms are taken. */
enum { LANES = 16, VECTORS = LANES / WIDTH, BATCH = 256 };

/* `state` holds the words a, b and c and the counter of every lane. `count` is a multiple of 256.
 */
void fill_exponentials(uint64_t state[4 * LANES], double *out, size_t count) {
    struct {
        vword a[VECTORS], b[VECTORS], c[VECTORS], counter[VECTORS];
    } rng;
    memcpy(&rng, state, sizeof rng);
    for (size_t done = 0; done < count; done += BATCH) {
        vdouble uniforms[BATCH / WIDTH];
        for (size_t i = 0; i < BATCH / WIDTH; i += VECTORS) {
            for (size_t k = 0; k < VECTORS; k++) {
                vword word = rng.a[k] + rng.b[k] + rng.counter[0];
                rng.a[k] = rng.b[k] ^ rng.b[k] >> 11;
                rng.b[k] = rng.c[k] + (rng.c[k] << 3);
                rng.c[k] = (rng.c[k] << 24 | rng.c[k] >> 40) + word;
                uniforms[i + k] = 2 - (vdouble)(word >> 12 | UINT64_C(0x3FF0000000000000));
            }
            rng.counter[0] += 1;
        }
        for (size_t i = 0; i < BATCH / WIDTH; i++) {
            vdouble x = -vector_log(uniforms[i]);
            memcpy(out + done + i * WIDTH, &x, sizeof x);
        }
    }
    memcpy(state, &rng, sizeof rng);
}
