C     Jumps into constructs, Hollerith data, and the timers and random
C     numbers of Unix compilers.
! ranks: 1 3
      PROGRAM HABITS
      INTEGER A(8), WORD, TODAY(3), TIME
      REAL FORM(2), T(2), X(5)
      DOUBLE PRECISION LONG
      CHARACTER*24 DATE
CHPF$ DISTRIBUTE (BLOCK) :: A, X
C     A loop whose range is extended by a jump out and back.
      DO 20 I = 1, 8
        IF (MOD(I, 3) .EQ. 0) GO TO 90
        K = I
   10   A(I) = K
   20 CONTINUE
      PRINT *, A, I
      DO 40 I = 1, 3
        IF (I .EQ. 3) GO TO 30
        IF (I .EQ. 1) THEN
          PRINT *, 'FIRST ARM', I
          GO TO 35
        ELSE
          PRINT *, 'SECOND ARM', I
   30     PRINT *, 'ITS MIDDLE', I
   35     CONTINUE
        END IF
   40 CONTINUE
      K = 0
      GO TO 50
      DO WHILE (K .LT. 9)
        IF (K .EQ. 4) EXIT
   50   K = K + 1
        IF (K .EQ. 2) CYCLE
        PRINT *, 'WHILE', K
      END DO

      WORD = 2HAB
      LONG = 8HEIGHT CH
      FORM(1) = 4H(A4,
      FORM(2) = 3HA9)
      WRITE (6, FORM) WORD, LONG
      PRINT *, WORD .EQ. 4HAB  , 2HAC .EQ. WORD

      PRINT *, IRAND(0)
      CALL SRAND(77)
      DO 60 I = 1, 5
   60 X(I) = RAND()
CHPF$ ON HOME(X(5))
      K = IRAND(0)
      PRINT *, X, K
      PRINT *, RAND(0)
      PRINT *, RAND(1)
      START = SECNDS(0.0)
      CALL DTIME(T, USED)
      CALL IDATE(TODAY)
      CALL FDATE(DATE)
      READ (DATE(21:24), *) K
      PRINT *, USED .EQ. T(1) + T(2), SECNDS(START) .LT. 1000
      PRINT *, ABS(K - TODAY(3)) .LE. 1, TIME() .GT. 10**9
      DATE = CTIME(86400 * 200)
      PRINT *, DATE(5:7), DATE(20:24), SECOND(3)
      STOP
   90 K = -I
      GO TO 10
      END

C     The standard does not reserve this name.
      FUNCTION SECOND(N)
      SECOND = 2 * N
      END
