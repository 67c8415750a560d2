module grid
  use kinds
  implicit none
  real(wp) :: u(n)
!hpf$ distribute u(block)
contains
  subroutine smooth()
    u(2:n - 1) = (u(:n - 2) + u(3:))/2
  end subroutine
end module
