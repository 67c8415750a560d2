hpfc object 1
{"own":null,"suppliers":[{"includes":[],"modules":["stored"],"name":"stored.f90","options":["--fixed-line-length=72"],"text":"module stored\n  integer, parameter :: answer = 42\nend module\n"}]}
