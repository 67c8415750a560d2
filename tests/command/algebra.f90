! BLAS and LAPACK without interfaces: on replicated arrays, on the columns of a distributed one, and in local code.
program algebra
  implicit none
  integer, parameter :: n = 4
  real(8) :: a(n, n), b(n), c(n, n), x(n, 6), y(n, 6), eigenvalues(n), imaginary(n), work(40), vectors(n, n)
  complex(8) :: z(2) = [(1, 2), (3, -1)]
  integer :: i, j, pivots(n), info, selected
  logical :: flags(n)
  real(8), external :: ddot
  complex(8), external :: zdotc
  logical, external :: is_large
!hpf$ distribute (*, block) :: x, y
  interface
    extrinsic(hpf_local) subroutine times(a, x)
      real(8) :: a(:, :), x(:, :)
    end subroutine
  end interface

  forall (i = 1:n, j = 1:n) a(i, j) = 1d0/(i + j) + merge(i, 0, i == j)
  forall (i = 1:n, j = 1:6) x(i, j) = i + 10*j
  b = 1
  c = a
  call dgesv(n, 1, c, n, pivots, b, n, info)
  print '(i0, 4f8.4)', info, b
  print '(3f8.4)', ddot(n - 1, a(2, 1), 1, a(1, 2), n), zdotc(2, z, 1, z, 1)

  y = 1
!hpf$ independent
  do j = 1, 6
    call daxpy(n, 2d0, x(:, j), 1, y(:, j), 1)
  end do
  call dscal(2*n, -1d0, y(1, 2), 1)
  call times(a, y)
  print '(6f9.3)', sum(y, 1)

  c = a
  call dgees('N', 'S', is_large, n, c, n, selected, eigenvalues, imaginary, vectors, n, work, size(work), flags, info)
  print '(2i2, f8.4)', info, selected, maxval(eigenvalues)
end program

logical function is_large(re, im)
  real(8) :: re, im
  is_large = re > 3
end function

extrinsic(hpf_local) subroutine times(a, x)
  real(8) :: a(:, :), x(:, :), old(size(x, 1), size(x, 2))
  old = x
  call dgemm('Transpose', 'N', 4, size(x, 2), 4, 1d0, a, 4, old, 4, 0d0, x, 4)
end subroutine
