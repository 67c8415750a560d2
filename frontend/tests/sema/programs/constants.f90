! Every logical variable starts as true.
program constants
  implicit none
  integer :: i
  real, parameter :: big = huge(big)
  character(*), parameter :: word = 'word'
  character(2), parameter :: short = word
  integer, parameter :: squares(*) = [(i*i, i = 1, 4)]
  integer, parameter :: grid(0:1, 3) = reshape([(i, i = 1, 6)], shape(grid))
  integer, parameter :: steps(2, 3) = reshape([2, 0, 2, 0, 4, 0], [2, 3])
  type point
    real(8) :: x = 0
    character(4) :: tag = 'none'
  end type point
  type(point), parameter :: origin = point(), corners(2) = [point(1, 'a'), point(tag='b', x=2)]
  enum, bind(c)
    enumerator :: red = 4, green, blue
  end enum

  logical :: c1 = 7/2 == 3 .and. (-7)/2 == -3 .and. 2**10 == 1024 .and. 2**(-1) == 0 .and. (-1)**(-3) == -1
  logical :: c2 = mod(-7, 3) == -1 .and. modulo(-7, 3) == 2 .and. modulo(7, -3) == -2 .and. modulo(-7.5, 2.0) == 0.5
  logical :: c3 = sign(3, -1) == -3 .and. sign(2.0, -0.0) == -2.0 .and. dim(3, 5) == 0 .and. max(1, 9, 4) == 9
  logical :: c4 = &
    nint(2.5) == 3 .and. nint(-2.5) == -3 .and. floor(-2.5) == -3 .and. ceiling(2.1) == 3 .and. int(-2.9) == -2
  logical :: c5 = 0.1 /= 0.1d0 .and. real(0.1d0) == 0.1 .and. 1.0/3.0 == 0.33333334 .and. 16777217 == 16777216.0
  logical :: c6 = 4*atan(1d0) == 3.141592653589793d0 .and. sqrt(2.0) == 1.4142135 .and. exp(1.0) == 2.7182817
  logical :: c7 = 0.5d0**46 == 1.4210854715202004d-14 .and. 2.0**0.5 == sqrt(2.0) .and. gamma(5.0) == 24
  logical :: c8 = &
    (1, 2)*(3, 4) == (-5, 10) .and. abs((3, 4)) == 5 .and. conjg((1, 2)) == (1, -2) .and. (0, 1)**2 == -1
  logical :: c9 = &
    kind(1.0 + 1_8) == 4 .and. kind((1.0, 2d0)) == 8 .and. kind(cmplx(1d0, 2d0)) == 4 .and. kind(2**3_8) == 8
  logical :: c10 = &
    kind(real((1d0, 0d0))) == 8 .and. kind(real(1d0)) == 4 .and. kind(max1(1.0, 2.0)) == 4 .and. dprod(2.0, 3.0) == 6
  logical :: c11 = selected_int_kind(9) == 4 .and. selected_int_kind(10) == 8 .and. selected_int_kind(99) == -1
  logical :: c12 = &
    selected_real_kind(6) == 4 .and. selected_real_kind(r=38) == 8 .and. selected_real_kind(99, 9999) == -3
  logical :: c13 = huge(1_2) == 32767 .and. digits(1d0) == 53 .and. range(1_8) == 18 .and. precision(1.0) == 6
  logical :: c14 = &
    epsilon(1.0) == 2.0**(-23) .and. spacing(1d0) == epsilon(1d0) .and. nearest(1.0, 1.0) == 1 + epsilon(1.0)
  logical :: c15 = &
    exponent(12.0) == 4 .and. fraction(12.0) == 0.75 .and. scale(3.0, 2) == 12 .and. rrspacing(1.0) == 2.0**23
  logical :: c16 = big == huge(1.0) .and. storage_size(origin) == 128 .and. bit_size(1_1) == 8 .and. blue == 6
  logical :: c17 = ishft(-1, -28) == 15 .and. ishft(1_1, 7) < 0 .and. shifta(-8, 1) == -4 .and. ishftc(9, 1, 4) == 3
  logical :: c18 = &
    ibits(180, 2, 3) == 5 .and. ibclr(7, 1) == 5 .and. btest(4, 2) .and. not(0) == -1 .and. ieor(6, 3) == 5
  logical :: c19 = &
    popcnt(-1_2) == 16 .and. leadz(1_8) == 63 .and. trailz(0) == 32 .and. maskl(1) < 0 .and. maskr(3, 8) == 7
  logical :: c20 = int(z'ff') == 255 .and. iand(-1_8, z'ffffffff') == 4294967295_8 .and. real(z'3f800000') == 1
  logical :: c21 = &
    cmplx(z'3f800000', 2.0) == (1, 2) .and. transfer(1.0, 0) == 1065353216 .and. transfer(6513249, 'abc') == 'abc'
  logical :: c22 = &
    'ab' == 'ab  ' .and. 'ab' < 'b' .and. len('ab'//'c ') == 4 .and. word(2:3) == 'or' .and. len(short) == 2
  logical :: c23 = &
    index(word, 'r') == 3 .and. scan('aXbX', 'X', .true.) == 4 .and. verify('aab', 'a') == 3 .and. index('a', '') == 1
  logical :: c24 = &
    len(trim('a  ')) == 1 .and. adjustl('  a') == 'a' .and. adjustr('a ') == ' a' .and. repeat('ab', 2) == 'abab'
  logical :: c25 = ichar('A') == 65 .and. achar(97) == 'a' .and. lgt('b', 'a') .and. maxval(['ab', 'ba']) == 'ba'
  logical :: c26 = all(squares == [1, 4, 9, 16]) .and. sum(squares(::2)) == 10 .and. all(squares([4, 1]) == [16, 1])
  logical :: c27 = &
    all(grid(0, :) == [1, 3, 5]) .and. all(lbound(grid) == [0, 1]) .and. all(ubound(grid(:, 2:)) == [2, 2])
  logical :: c28 = all(reshape([1, 2, 3], [2, 2], [0], [2, 1]) == reshape([1, 3, 2, 0], [2, 2])) .and. size(grid) == 6
  logical :: c29 = &
    all(sum(grid, 1) == [3, 7, 11]) .and. product(grid, grid > 4) == 30 .and. all(count(grid > 2, 2) == 2)
  logical :: c30 = &
    all(maxloc(grid) == [2, 3]) .and. all(minloc(grid, 2, grid > 1) == [2, 1]) .and. findloc(squares, 9, 1) == 3
  logical :: c31 = all(matmul(transpose(grid), [1, 1]) == [3, 7, 11]) .and. dot_product([(1, 1)], [(1, 1)]) == 2
  logical :: c32 = all(cshift(squares, -1) == [16, 1, 4, 9]) .and. all(eoshift(grid, [1, 0], 9, 2) - grid == steps)
  logical :: c33 = all(pack(squares, squares > 4) == [9, 16]) .and. all(unpack([7], [.false., .true.], 0) == [0, 7])
  logical :: c34 = &
    all(shape(spread(squares, 1, 3)) == [3, 4]) .and. sum(spread(squares, 2, 2)) == 60 .and. size([integer ::]) == 0
  logical :: c35 = &
    origin%x == 0 .and. origin%tag == 'none' .and. all(corners%x == [1, 2]) .and. corners(2)%tag(1:1) == 'b'
  logical :: c36 = &
    all([real :: 1, 2d0] == [1.0, 2.0]) .and. len([character(3) :: 'a', 'bcde']) == 3 .and. merge(1, 2, .false.) == 2

  print *, c1, c2, c3, c4, c5, c6, c7, c8, c9, c10, c11, c12, c13, c14, c15, c16, c17, c18, &
    c19, c20, c21, c22, c23, c24, c25, c26, c27, c28, c29, c30, c31, c32, c33, c34, c35, c36
end program constants
