      FUNCTION THIRD()
      INCLUDE 'common.inc'
      LOGICAL FIRST
      DATA FIRST /.TRUE./
      IF (FIRST) CALLS = 0
      FIRST = .FALSE.
      CALLS = CALLS + 1
      THIRD = START                                                     + CALLS/3.0
      END
