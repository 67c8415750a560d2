      BLOCK DATA
      INCLUDE 'common.inc'
      DATA START /0.1/
      END
