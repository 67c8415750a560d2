! Statements that the front end spells out with others.
! ranks: 1 3
module tags
  implicit none
  type tag
    integer :: code = -1
  end type tag
  interface assignment(=)
    module procedure set_tag
  end interface
  integer :: calls = 0
contains
  elemental subroutine set_tag(t, n)
    type(tag), intent(inout) :: t
    integer, intent(in) :: n
    t%code = t%code*100 + n
  end subroutine set_tag

  integer function next()
    calls = calls + 1
    next = calls
  end function next
end module tags

program spelt_out
  use tags
  implicit none
  character(*), parameter :: digits = '0123456789'
  type(tag) :: marks(4)
  integer :: a(4, 3), i, j, k, square, status
  integer, allocatable :: copy(:, :)
  character(3) :: short, word*6
  real :: x
  intrinsic :: sqrt, iabs
  data a /2*1, 2, 3, 5*7, 3*9/
  square(k) = k*k
  short(word) = word//'!'

  print *, a
  where (a(:, 1) > 1) marks = a(:, 1)
  print *, marks
  print *, square(3), square(next()), calls, short('abcdef'), (digits(i:i), i = 3, 5)
  k = 0
  do x = 0.5, 2.0, 0.5
    if (x == 1.0) cycle
    k = k + 1
  end do
  print *, x, k
  do concurrent (i = 1:4, j = 1:3, i /= j)
    a(i, j) = 10*i + j
  end do
  allocate (copy, source=a, stat=status)
  associate (column => copy(:, 2), total => sum(a, 1))
    column = column + total(1)
  end associate
  print *, copy, status
  choice: select case (digits(k:k + 1))
  case default
    print *, 'none'
  case ('1':'29')
    if (k == 3) exit choice
    print *, 'not reached'
  end select choice
  call mvbits(5, 0, 3, a(1, :), 8)
  print *, a(1, :), maskl(k), dot_product([(1, 2)], [(3, 4)]*k)
  call apply(sqrt, iabs)
  call apply(sqrt)
contains
  subroutine apply(f, g)
    real, external :: f
    integer, external, optional :: g
    print *, f(16.0), present(g)
    if (present(g)) print *, g(-3)
  end subroutine apply
end program spelt_out
