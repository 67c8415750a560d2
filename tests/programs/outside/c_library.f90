! BIND(C) and the addresses of ISO_C_BINDING, against the C library.
! ranks: 1 3
module libc
  use iso_c_binding
  implicit none
  type, bind(c) :: quotient
    integer(c_int) :: whole, rest
  end type
  abstract interface
    function changer(c) bind(c)
      import
      character(kind=c_char), value :: c
      character(kind=c_char) :: changer
    end function
  end interface
  procedure(changer), bind(c, name='toupper') :: capital
  interface
    pure real(c_double) function cube_root(x) bind(c, name='cbrt')
      import
      real(c_double), value :: x
    end function
    real(c_double) function frexp(x, power) bind(c)
      import
      real(c_double), value :: x
      integer(c_int), intent(out) :: power
    end function
    type(quotient) function div(a, b) bind(c)
      import
      integer(c_int), value :: a, b
    end function
    complex(c_double_complex) function root(z) bind(c, name='csqrt')
      import
      complex(c_double_complex), value :: z
    end function
    integer(c_int) function puts(text) bind(c)
      import
      character(kind=c_char), intent(in) :: text(*)
    end function
    subroutine seed(n) bind(c, name='srand48')
      import
      integer(c_long), value :: n
    end subroutine
    integer(c_long) function draw() bind(c, name='lrand48')
      import
    end function
    type(c_ptr) function calloc(count, size) bind(c)
      import
      integer(c_size_t), value :: count, size
    end function
    subroutine release(address) bind(c, name='free')
      import
      type(c_ptr), value :: address
    end subroutine
    subroutine qsort(base, count, size, compare) bind(c)
      import
      type(c_ptr), value :: base
      integer(c_size_t), value :: count, size
      type(c_funptr), value :: compare
    end subroutine
  end interface
  integer :: direction = 1
contains
  integer(c_int) function by_value(a, b) bind(c)
    integer(c_int), intent(in) :: a, b
    by_value = direction*(a - b)
  end function
end module

program c_library
  use libc
  implicit none
  real(c_double) :: x(7), m
  integer(c_long) :: drawn(7)
  integer(c_int), target :: keys(5) = [4, 1, 5, 2, 3]
  integer(c_int), pointer :: grid(:, :), one
  type(c_ptr) :: block = c_null_ptr
  integer :: i, power
!hpf$ distribute (block) :: x, drawn
  interface
    extrinsic(hpf_local) subroutine sort_part(part)
      integer(8) :: part(:)
    end subroutine
  end interface

  forall (i = 1:7) x(i) = cube_root(real(i**3, c_double))
  print '(7f4.1)', x
  m = frexp(48d0, power)
  print '(f5.2, i2, 2i3, 2f5.1, 1x, a)', m, power, div(17, 5), root((-4d0, 0d0)), capital('q')

  ! The generator has one state, and C's output comes once, in its place.
  call seed(7_c_long)
  do i = 1, 7
    drawn(i) = mod(draw(), 100_c_long)
  end do
  print '(7i3)', drawn
  if (puts('from C'//c_null_char) < 0) error stop
  i = 0
  do while (mod(draw(), 5_c_long) /= 0)
    i = i + 1
  end do
  print '(i0, 2i3)', i, (mod(draw(), 100_c_long), i = 1, 2)

  print '(l2)', c_associated(block)
  block = calloc(6_c_size_t, c_sizeof(keys(1)))
  call c_f_pointer(block, grid, [2, 3])
  call c_f_pointer(c_loc(grid(2, 2)), one)
  grid = grid + 1
  one = 9
  print '(6i2, 2l2)', grid, c_associated(block, c_loc(grid)), c_associated(block, c_loc(one))
  call release(block)

  direction = -1
  call qsort(c_loc(keys), 5_c_size_t, c_sizeof(keys(1)), c_funloc(by_value))
  print '(5i2)', keys
  call sort_part(drawn)
  print '(i0)', sum(drawn)
end program

extrinsic(hpf_local) subroutine sort_part(part)
  use libc
  integer(8) :: part(:)
  integer(c_int), target :: small(size(part))
  small = part
  call qsort(c_loc(small), size(small, kind=c_size_t), 4_c_size_t, c_funloc(by_value))
  if (any(small(2:) > small(:size(small) - 1))) error stop 'not sorted'
  part = small + 1
end subroutine
