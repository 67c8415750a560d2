C     Storage association, ENTRY and jumps.
      PROGRAM OLD
      IMPLICIT REAL*8 (D)
      DIMENSION A(4,3), K(7), DD(3), B(12), G(10)
CHPF$ DISTRIBUTE B(BLOCK)
CHPF$ DISTRIBUTE A(*,CYCLIC)
      CHARACTER C(3)*4, S*12
      COMMON /BLK/ I1, D1, K
      EQUIVALENCE (K(1), DD), (C, S)
      EXTERNAL TWICE, FILL
      INTRINSIC SQRT, DABS
      DATA S /'ABCDEFGHIJKL'/
      SQ(X) = X*X + I1
      I1 = 1
      D1 = 2
      DD = (/ 1D0, 2D0, 3D0 /)
      DD = DD*D1
      PRINT *, DD, SQ(2.), SQ(SQ(1.))
      CALL FILL(A, 12, 1.)
      CALL FILL(A(3,2), 4, 50.)
      CALL FILL(B, 12, 0.)
      CALL FILL(B(5), 3, 20.)
      CALL PASS(FILL, B(9), 3)
      CALL PASS(FILL, A(:,3), 2)
      PRINT '(12F5.0)', A, B
      CALL CHARS(C(2), C)
      CALL CHARS(S(3:), S)
      PRINT *, TWICE(2.), ITHRIC(2), APPLY(SQRT, 4.), APPLY(TWICE, 4.)
      CALL START(3)
      CALL NEXT(*10, *20)
   10 PRINT *, 'TEN'
   20 CALL NEXT(*10, *30)
      PRINT *, 'NONE'
   30 N = 0
      IF (I1 .EQ. 1) GO TO 50
   40 N = N + 1
   50 N = N + 10
      IF (N - 35) 40, 60, 70
   60 N = -N
   70 ASSIGN 90 TO L
      DO 80 I = 1, 3
      DO 80 J = 1, 3
         IF (J .EQ. 2) GO TO 80
         GO TO (71, 72), I
   71    N = N + 1
   72    N = N + 100
         IF (MOD(N, 2) .EQ. 1) GO TO 71
   80 CONTINUE
      GO TO L
      N = 0
   90 PRINT *, N, I, J
      WRITE (*, '(6F5.0)') ((A(I,J), I = 1, 4, 2), J = 1, 3)
      WRITE (*, '(6F5.0)') ((A(I,J), J = 1, 3), I = 4, 1, -3)
      WRITE (*, '(6F5.0)') (B(I), A(1,I), I = 1, 3), (B(2*I), I = 3, 1)
      PRINT *, I, J
      S = '3 7 8 9'
      READ (S, *) N, (B(I+1), I = 1, N)
      PRINT '(I3,12F5.0)', I, (B(I), I = 1, 12)
      READ (S, *) (G(I), I = 1, 2), X
      PRINT *, (G(I), I = 1, 2), (X, X = 1., 2., .5)
      END
      SUBROUTINE FILL(X, N, V)
      DIMENSION X(*)
      DO 1 I = 1, N
    1 X(I) = V + I
      END
      SUBROUTINE PASS(F, X, N)
      DIMENSION X(N)
      CALL F(X(2), N - 1, 70.)
      END
      SUBROUTINE CHARS(A, B)
      CHARACTER A(2)*2, B(2,*)*3
      PRINT *, A(2), ' ', B(1,2)
      END
      FUNCTION TWICE(X)
      TWICE = 2*X
      RETURN
      ENTRY ITHRIC(I)
      ITHRIC = 3*I
      END
      FUNCTION APPLY(F, X)
      APPLY = F(X)
      END
      SUBROUTINE START(N)
      SAVE LEFT
      LEFT = N
      RETURN
      ENTRY NEXT(*, *)
      LEFT = LEFT - 1
      RETURN LEFT
      END
