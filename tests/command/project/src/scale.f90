! Only C calls it.
real(8) function scaled(x) bind(c, name='scale_value')
  real(8), value :: x
  scaled = 2*x
end function
