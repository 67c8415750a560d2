! What both versions of the two-dimensional FFT share. -D SIZE=n and -D FRAMES=k change the problem.
#ifndef SIZE
#define SIZE 64
#endif
#ifndef FRAMES
#define FRAMES 6
#endif
module fft2d_parts
  implicit none
  integer, parameter :: n = SIZE, frames = FRAMES
contains

  ! Stands for a camera.
  subroutine acquire(frame, a)
    integer, intent(in) :: frame
    complex(8), intent(out) :: a(n, n)
!hpf$ distribute a(*, block)
    integer :: i, j

    forall (i = 1:n, j = 1:n) a(i, j) = cmplx(iand(frame*i + 3*j, 15), iand(i*j, 7) - frame, 8)
  end subroutine acquire

  ! Each processor transforms the columns that it holds.
  subroutine transform_columns(a)
    complex(8), intent(inout) :: a(n, n)
!hpf$ distribute a(*, block)
    complex(8) :: roots(0:n/2-1)
    integer :: j

    forall (j = 0:n/2-1) roots(j) = exp(cmplx(0d0, -2*acos(-1d0)*j/n, 8))
!hpf$ independent
    do j = 1, n
      call transform(a(:, j), roots)
    end do
  end subroutine transform_columns

  pure subroutine transform(x, roots)
    complex(8), intent(inout) :: x(0:n-1)
    complex(8), intent(in) :: roots(0:n/2-1)
    complex(8) :: t
    integer :: i, k, reversed, bit, half, stride

    reversed = 0
    do i = 1, n - 1
      bit = n/2
      do while (iand(reversed, bit) /= 0)
        reversed = reversed - bit
        bit = bit/2
      end do
      reversed = reversed + bit
      if (i < reversed) then
        t = x(i)
        x(i) = x(reversed)
        x(reversed) = t
      end if
    end do
    half = 1
    do while (half < n)
      stride = n/(2*half)
      do i = 0, n - 1, 2*half
        do k = 0, half - 1
          t = roots(k*stride)*x(i+k+half)
          x(i+k+half) = x(i+k) - t
          x(i+k) = x(i+k) + t
        end do
      end do
      half = 2*half
    end do
  end subroutine transform

  ! Stands for a display. It gets the spectrum transposed.
  subroutine show(frame, b)
    integer, intent(in) :: frame
    complex(8), intent(in) :: b(n, n)
!hpf$ distribute b(*, block)

    print '(a,i4,a,f12.3,a,f9.3)', 'frame', frame, '  mean power', sum(real(b)**2 + aimag(b)**2)/real(n, 8)**4, &
      '  one coefficient', abs(b(3*n/16+1, mod(frame, 16)*n/16+1))/n/n
  end subroutine show
end module fft2d_parts
