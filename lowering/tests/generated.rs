//! Snapshots of the Rust that each directive becomes, and of the lowering's diagnostics.

use codespan_reporting::term::{self, Config};
use hpfc_frontend::source::Sources;
use hpfc_frontend::{NoIncludes, ParseOptions, analyze, parse};
use hpfc_lowering::{Options, lower};

/// The source, the diagnostics, and the Rust if there is any.
fn compile(source: &str) -> (String, Option<String>) {
    let (mut sources, mut diagnostics) = (Sources::new(), Vec::new());
    let file = sources.add("test.hpf", source).unwrap();
    let units = parse(&mut sources, file, &ParseOptions::default(), &mut NoIncludes, &mut diagnostics);
    let program = analyze(&units, &mut diagnostics).unwrap_or_else(|| panic!("{diagnostics:#?}"));
    let rust = lower(&program, &sources, &Options::default(), &mut diagnostics);
    let render = |diagnostic| term::emit_into_string(&Config::default(), &sources, diagnostic).unwrap();
    (format!("{}\n\n{}", source.trim(), diagnostics.iter().map(render).collect::<String>()), rust)
}

/// Snapshots the named functions.
macro_rules! generates {
    ($($name:ident [$($function:literal),*] $source:literal)*) => {$(
        #[test]
        fn $name() {
            let (mut shown, rust) = compile($source);
            let rust = rust.unwrap();
            for function in [$($function),*] {
                let start = rust.find(&format!("unsafe fn {function}(")).unwrap();
                shown += &rust[start..start + rust[start..].find("\n}\n").unwrap() + 3];
            }
            insta::assert_snapshot!(shown);
        }
    )*};
}

macro_rules! reports {
    ($($name:ident $source:literal)*) => {$(
        #[test]
        fn $name() {
            insta::assert_snapshot!(compile($source).0);
        }
    )*};
}

generates! {
    processors_and_distribute ["p"] "
program p
  real :: a(8, 9), b(0:20)
!hpf$ processors all(number_of_processors())
!hpf$ distribute a(*, cyclic(2)) onto all(2:)
!hpf$ distribute b(block)
  b(3) = a(1, 2)
end"

    template_and_align ["s"] "
subroutine s(k)
  real :: a(8), b(3, 8)
!hpf$ processors, subset :: here(active_num_procs())
!hpf$ template t(20, 4)
!hpf$ distribute t(block, *) onto here
!hpf$ align a(i) with t(2*i + k, *)
!hpf$ align b(*, :) with a(:)
end
call s(1)
end"

    inherit_and_remapped_dummies ["s"] "
subroutine s(x, y, n)
  real :: x(:), y(n)
!hpf$ inherit x
!hpf$ distribute y(cyclic)
  y(1) = x(1)
end
program p
  real :: a(8), b(8)
  call s(a(::2), b, 8)
end"

    dynamic_remapping ["p"] "
program p
  real :: a(8), b(8)
!hpf$ dynamic a, b
!hpf$ distribute a(block)
!hpf$ align b with a
!hpf$ redistribute a(cyclic)
!hpf$ realign b(i) with a(9 - i)
end"

    fused_stencil_with_ghost_cells ["p", "p_serial"] "
program p
  real(8) :: u(100, 100), v(100, 100), change
!hpf$ distribute (*, block) :: u, v
!hpf$ shadow v(0, 2)
  v(:, 2:99) = (u(:, 1:98) + u(:, 3:100))/2
  change = maxval(abs(v(:, 2:99) - u(:, 2:99)))
  u(:, 2:99) = v(:, 2:99)
end"

    stencil_in_place ["p"] "
program p
  real :: u(50, 50)
  u = cshift(u, 1, 2) + cshift(u, -1, 2)
end"

    independent_with_new_and_reduction ["p"] "
program p
  real :: a(100), t, total
  integer :: from(100)
!hpf$ distribute (block) :: a, from
!hpf$ independent, new(t), reduction(total)
  do i = 1, 100
    t = a(from(i))
    total = total + t*t
  end do
end"

    on_home_in_a_loop ["p"] "
program p
  real :: a(100), b(100)
!hpf$ distribute a(block)
!hpf$ distribute b(cyclic)
!hpf$ independent
  do i = 1, 100
!hpf$ on home(b(i))
    a(i) = b(i)
  end do
end"

    on_block ["p"] "
program p
  real :: a(100), x
!hpf$ processors all(number_of_processors())
!hpf$ distribute a(block)
!hpf$ on (all(1)) begin
  x = a(70)
!hpf$ end on
  print *, x
end"

    task_region_with_resident_blocks ["p"] "
program p
  real :: a(100)
!hpf$ distribute a(block)
!hpf$ task_region
!hpf$ on home(a(1:50)), resident
  call clear(a(1:50))
!hpf$ on home(a(51:100)), resident
  call clear(a(51:100))
!hpf$ end task_region
contains
  subroutine clear(x)
    real :: x(:)
!hpf$ inherit x
    x = 0
  end subroutine
end"

    independent_tasks_made_in_a_loop ["p"] "
program p
  use hpf_task_library
!hpf$ processors all(number_of_processors())
!hpf$ independent task_region
  do k = 1, 2
!hpf$ on (all(k)), resident
    call hpf_send(k, 3 - k)
  end do
!hpf$ end task_region
end"

    jumps_as_blocks_and_loops ["p"] "
program p
  k = 0
10 k = k + 1
  if (k > 5) goto 20
  goto 10
20 continue
end"
}

reports! {
    costly_communication "
program p
  real :: a(100), b(100)
!hpf$ distribute (block) :: a, b
  do i = 1, 100
    if (a(i) > 0) print *, i
  end do
  call plain(a)
!hpf$ independent
  do i = 1, 100
    call random_number(x)
  end do
!hpf$ independent
  do i = 1, 100
    b(i) = x
    x = a(i)
  end do
end
subroutine plain(x)
  real :: x(100)
end"

    overridden_on_block "
program p
  real, allocatable :: a(:)
!hpf$ processors all(number_of_processors())
!hpf$ distribute a(block)
!hpf$ on (all(1))
  allocate (a(10))
end"

    undefined_procedures "
program p
  call missing(1)
  x = absent(2)
end"
}
