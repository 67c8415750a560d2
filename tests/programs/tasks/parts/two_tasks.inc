! A main program that runs the subroutines `one` and `two` as tasks, on half of the processors each.
program two_tasks
  implicit none
!hpf$ processors p(number_of_processors())
  integer :: np

  np = number_of_processors()
!hpf$ independent task_region
!hpf$ on (p(1:(np+1)/2)), resident
  call one()
!hpf$ on (p((np+1)/2+1:np)), resident
  call two()
!hpf$ end task_region
end program two_tasks
