program main
  use grid
  use iso_c_binding
  implicit none
  interface
    integer(c_int) function mean(values, count, answer) bind(c)
      import
      real(c_double), intent(in) :: values(*)
      integer(c_int), value :: count
      real(c_double), intent(out) :: answer
    end function
  end interface
  real(wp) :: m, third
  integer :: i
#ifdef GONE
  this is left out
#endif
  u = [(i*i, i = 1, n)]
  do i = 1, STEPS
    call smooth()
    print '(f20.15)', third()
  end do
  i = mean(u, n, m)
  print '(i0, f10.4)', i, m
end program
