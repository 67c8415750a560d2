! The flame kernel of samples/flame.hpf, timed, under the strategy that a -D names:
!
!     BLOCK          blocks throughout
!     CYCLIC         both axes dealt round throughout
!     REDISTRIBUTED  blocks for the convection, and copies that are dealt round for the reaction
!     HYBRID         blocks, and SCHEDULE(HYBRID) on the reaction
!
! Arguments: imbalance, points along a side, steps, and a point's mean cost. That is in rounds of arithmetic, or with
! -D ASLEEP in microseconds of sleep, which lets a few cores stand for many.
program flame
  implicit none
  real(8), parameter :: flame_share = 0.1d0
  real(8), allocatable, dimension(:, :) :: a, b, c
#ifdef CYCLIC
!hpf$ distribute a(cyclic, cyclic)
#else
!hpf$ distribute a(block, block)
#endif
!hpf$ align (i, j) with a(i, j) :: b, c
#ifdef REDISTRIBUTED
  real(8), allocatable :: dealt(:, :)
!hpf$ distribute dealt(cyclic, cyclic)
#endif
  integer :: imbalance, n, steps, mean_cost, heavy, light, side, corner, step, i, j
  integer(8) :: start, finish, rate
  real(8) :: check

  imbalance = argument(1)
  n = argument(2)
  steps = argument(3)
  mean_cost = argument(4)
  heavy = imbalance*mean_cost
  light = nint(mean_cost*(1 - imbalance*flame_share)/(1 - flame_share))
  side = nint(n*sqrt(flame_share))

  allocate (a(n, n))
  allocate (b(n, n), c(n, n))
#ifdef REDISTRIBUTED
  allocate (dealt(n, n))
#endif
  forall (i = 1:n, j = 1:n) a(i, j) = (i + 2*j)/(4d0*n)
  b = a
  c = 0

  ! The sum makes all processors start together.
  check = sum(a)
  call system_clock(start, rate)
  do step = 1, steps
    forall (i = 2:n-1, j = 2:n-1) &
      a(i, j) = a(i, j) + (b(i-1, j) + b(i+1, j) + b(i, j-1) + b(i, j+1) - 4*b(i, j))/8 + c(i, j)
    b = a
    corner = (n - side)*(step - 1)/max(steps - 1, 1)
#ifdef REDISTRIBUTED
    dealt = a
!hpf$ independent
    forall (i = 1:n, j = 1:n) &
      dealt(i, j) = reaction(dealt(i, j), merge(heavy, light, min(i, j) > corner .and. max(i, j) <= corner + side))
    c = dealt
#else
#ifdef HYBRID
!hpf$ independent, schedule(hybrid)
#else
!hpf$ independent
#endif
    forall (i = 1:n, j = 1:n) &
      c(i, j) = reaction(a(i, j), merge(heavy, light, min(i, j) > corner .and. max(i, j) <= corner + side))
#endif
  end do
  check = sum(a) + sum(c)
  call system_clock(finish)
  print '(a,es22.14)', 'check ', check
  print '(a,f12.4)', 'seconds ', real(finish - start, 8)/rate
#ifdef ASLEEP
  print '(a,f12.4)', 'ideal ', 1d-6*steps*(real(side, 8)**2*(heavy - light) + real(n, 8)**2*light)/number_of_processors()
#endif

contains

  pure real(8) function reaction(temperature, cost)
#ifdef ASLEEP
    use hpf_library, only: hpf_idle
#endif
    real(8), intent(in) :: temperature
    integer, intent(in) :: cost
    real(8) :: burnt, tick
    integer :: rounds, round

#ifdef ASLEEP
    call hpf_idle(1d-6*cost)
    rounds = 1
#else
    rounds = cost
#endif
    tick = 0.05d0/max(rounds, 1)
    burnt = temperature
    do round = 1, rounds
      burnt = burnt + tick*burnt*(1 - burnt)
    end do
    reaction = burnt - temperature
  end function reaction

  integer function argument(position)
    integer, intent(in) :: position
    character(32) :: text

    call get_command_argument(position, text)
    read (text, *) argument
  end function argument
end program flame
