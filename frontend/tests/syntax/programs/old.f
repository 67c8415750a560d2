C     The statements of Fortran 77.
      BLOCK DATA START
      IMPLICIT REAL*8 (A-H, O-Z), CHARACTER*(4) (W), INTEGER (I)
      COMMON X, Y(3) /ONE/ I, J, // Z
      EQUIVALENCE (X, U), (Y(2), V)
      DATA I, J /2*0/ (Y(K), K = 1, 3) /1., -2D0, 4HA!;'/
      SAVE /ONE/
      END
      CHARACTER*8 FUNCTION NAME(N)
      REAL FUNCTION A(10)
      CHARACTER*2, E1, D2*3
      COMPLEX*16 C /(1., 2.)/
      PARAMETER (M = 3)
      EXTERNAL SUB
      AREA(R) = 3.14*R**2
      ENTRY OTHER
      ASSIGN 20 TO K
      GO TO K, (20, 30)
   20 GO TO (30, 40), N + 1
   30 IF (N - 1) 20, 40, 40
   40 DO 50 E1 = 1, 5                                                   SEQ00040
         CALL SUB(3HA B, *20)
         IF (1.EQ.N) PAUSE 7
   50 WRITE (6, 60) 'A
     +B'
   60 FORMAT (1X5HDON'T, 2(I3, '!'), 1H)/)
	REWIND 6
	READ 60,
	1 N
      END FILE (6, ERR=20)
      END
      SUBROUTINE SUB(TEXT, *)
CHPF$ DISTRIBUTE A ONTO P
*HPF$ ALIGN B WITH
*HPF$+ A
      RETURN 1
      END
