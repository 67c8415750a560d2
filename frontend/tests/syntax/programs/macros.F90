#ifndef N
#  define N 4 /* the default */
#endif
#define SQUARE(x) ((x)*(x))
#define JOIN(a, b) a ## b
#define LAYOUT \
  block
program macros
  real a(N), JOIN(x, 1)
!hpf$ distribute a(LAYOUT)
#if defined(N) && (N > 2 ? 1 : 1 / 0) && !defined M
  a = SQUARE(SQUARE(N + 1)) /* a comment
  of two lines */
#elif 0x10 >> 2 == 4
  a = 0
#else
#error N is too small
#endif
#undef N
  print *, 'SQUARE(N)', __LINE__, N
end
