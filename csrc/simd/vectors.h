/* The vector types, and the operations that are the same for every instruction set. The file that
 * includes this one defines WIDTH, the number of doubles in a vector, and SIMD and SIMD_INLINE,
 * which mark the functions that use vectors. The operators are GCC's and Clang's vector extension.
 */

typedef double __attribute__((vector_size(8 * WIDTH))) vdouble;
typedef uint64_t __attribute__((vector_size(8 * WIDTH))) vword;
typedef float __attribute__((vector_size(8 * WIDTH))) vfloat;
typedef uint32_t __attribute__((vector_size(8 * WIDTH))) vhalf;

/* The same vector at any address. */
typedef uint64_t __attribute__((vector_size(8 * WIDTH), aligned(1), may_alias)) unaligned_vword;

/* The two halves of several records of two numbers. */
typedef struct double_pairs {
    vdouble first, second;
} double_pairs;

typedef struct float_pairs {
    vfloat first, second;
} float_pairs;

/* The address of record k is base + (keys[k] & mask) * scale, where the keys have 64 bits. */
typedef struct record_list {
    const void *base, *keys;
    uint64_t mask, scale;
} record_list;

/* Forces a variable into memory. Plain loads of a vector's elements are faster than extracting them
 * from a register, which a compiler would otherwise do. */
#define THROUGH_MEMORY(variable) __asm__("" : "+m"(variable))

SIMD_INLINE vword load_words(const void *from) { return *(const unaligned_vword *)from; }
SIMD_INLINE void store_words(void *to, vword x) { *(unaligned_vword *)to = x; }
SIMD_INLINE vdouble load_doubles(const double *from) { return (vdouble)load_words(from); }
SIMD_INLINE void store_doubles(double *to, vdouble x) { store_words(to, (vword)x); }

SIMD_INLINE vdouble broadcast(double x) {
    const vword zero = {0};
    return (vdouble)(zero + phc_bits_of(x));
}

SIMD_INLINE vdouble absolute(vdouble x) { return (vdouble)((vword)x & (UINT64_MAX >> 1)); }

/* As phc_word_to_1_2. */
SIMD_INLINE vdouble words_to_1_2(vword words) { return (vdouble)(words >> 12 | PHC_BITS_OF_ONE); }

SIMD_INLINE const void *record_address(record_list list, size_t k) {
    uint64_t key;
    memcpy(&key, (const char *)list.keys + k * sizeof key, sizeof key);
    return (const void *)((uintptr_t)list.base + (key & list.mask) * list.scale);
}

/* Asks for the output's cache line some way ahead of the stores. */
SIMD_INLINE void prefetch_output(const void *out) {
    PHC_PREFETCH((const void *)((uintptr_t)out + 1024));
}
