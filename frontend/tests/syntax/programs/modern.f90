module shapes
  use, intrinsic :: iso_fortran_env, only: real64, out => output_unit
  implicit none
  private
  public :: point, operator(/), operator(.dot.), assignment(=), operator(/=), operator(//)
  integer, parameter :: dp = kind(1d0), primes(3) = (/ 2, 3, 5 /)
  enum, bind(c)
    enumerator :: red = 1, green
  end enum
  type, public :: point
    sequence
    private
    real(kind=dp) :: x = 0.0_dp, y = .5e-3
    character(len=:), allocatable :: name
    type(point), pointer :: next => null()
  end type point
  interface operator(/)
    module procedure divide
  end interface operator(/)
  abstract interface
    pure real function integrand(x) bind(c, name='f')
      import
      real, value :: x
    end function
  end interface
  procedure(integrand), pointer :: chosen => null()
  save
contains
  elemental type(point) function divide(p, by) result(q)
    type(point), intent(in) :: p
    real(dp), intent(in) :: by
    q%x = p%x / by; q%y = p%y / by
  end function divide
  recursive subroutine sweep(a, n, mask)
    real, dimension(0:, :), intent(in out), target :: a
    integer n, i, j
    logical, optional :: mask(n, *)
    intent(in) n
    real, allocatable :: work(:)
    real, pointer :: view(:)
    character(len=:), allocatable :: text
    namelist /state/ n, i /more/ j
    allocate (work(-n:n), stat=i)
    allocate (character(len=n) :: text)
    view => a(::2, 1)
    rows: do i = 1, n, 2
      if (i > 3 .and. .not. mask(i, 1)) then
        cycle rows
      else if (i == 2) then
        exit
      else
        a(i, :) = [real :: (j**2, j = 1, n), -1]
      end if
    end do rows
    do while (n /= 0)
      select case (n)
      case (:0, 2:4, 7)
        error stop 'it''s &
          &wrong'
      case default
        return
      end select
    end do
    where (a > 0)
      a = 1
    elsewhere (a < -1)
      where (a < -2) a = 2
    elsewhere
      a = 3
    end where
    forall (i = 1:n, j = 1:n:2, i /= j) a(i, j) = 0
    do concurrent (integer :: i = 1:n)
      work(i) = z'ff'
    end do
    block
      complex :: z
      associate (r => a(1, 1))
        z = (1., -2.) * r
      end associate
    end block
    open (newunit=i, file='x' // text(1:2), access='stream')
    read (i, *, end=10) (work(j), j = 1, n)
    write (*, nml=state)
    inquire (iolength=j) work
    flush i
10  print '(a)', 'done' ! a comment
    nullify (view)
    deallocate (work)
  end subroutine
end module shapes
