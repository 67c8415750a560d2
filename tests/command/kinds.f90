! Whatever has a default kind.
module show
  interface kind_of
    module procedure i4, i8, r4, r8, l4, l8
  end interface
contains
  integer function i4(x); integer(selected_int_kind(2)) :: x; i4 = 1; end function
  integer function i8(x); integer :: x; i8 = kind(x); end function
  integer function r4(x); complex :: x; r4 = kind(x); end function
  integer function r8(x); real :: x; r8 = kind(x); end function
  integer function l4(x); logical(1) :: x; l4 = 1; end function
  integer function l8(x); logical :: x; l8 = merge(kind(x), 0, x); end function
end module
use show
real :: a(5)
real(4) :: single
integer(4) :: short
logical :: mask(5)
character(9) :: word = 'kinds'
common /both/ k, y
intrinsic sqrt
!hpf$ distribute (cyclic) :: a, mask
a = [(i/3.0, i = 1, 5)]
mask = a > 1
k = huge(k)
y = 0.1
print *, kind(1), kind(1.0), kind(1d0), kind(.true.), kind((1, 2)), kind(single), kind(short), kind(j), kind(x)
print *, kind_of(size(a)), kind_of(len(word)), kind_of(int(y)), kind_of(nint(y)), kind_of(count(mask))
print *, kind_of(real(k)), kind_of(float(i)), kind_of(cmplx(i, i)), kind_of(y < 1), kind_of(any(mask))
print *, kind_of(index(word, 'n')), kind_of(digits(y)), kind_of(btest(k, 1)), kind_of(popcnt(k)), kind_of(exponent(y))
print *, k, y, maxval(a), maxloc(a), mask, popcnt(k), ichar('a'), alog(y), apply(sqrt), epsilon(y), lbound(a)
read (word, *, iostat=i) k
print *, i > 0
contains
  function apply(f)
    apply = f(2.0)
  end function
end
