C     The plain loops that the library replaces.

C     Beeman's step, before (1) and after (2) the new forces.
      SUBROUTINE MOVE(ISTAGE, N, X, V, F, FOLD, AMASS, DT)
      IMPLICIT NONE
      INTEGER ISTAGE, N, I, K
      DOUBLE PRECISION X(3,N), V(3,N), F(3,N), FOLD(3,N), AMASS(N)
      DOUBLE PRECISION DT, C
      DO 20 I = 1, N
         C = DT/(6D0*AMASS(I))
         DO 10 K = 1, 3
            IF (ISTAGE .EQ. 1) THEN
               V(K,I) = V(K,I) + C*(4D0*F(K,I) - FOLD(K,I))
               X(K,I) = X(K,I) + DT*V(K,I)
               FOLD(K,I) = F(K,I)
            ELSE
               V(K,I) = V(K,I) + C*(2D0*F(K,I) + FOLD(K,I))
            END IF
   10    CONTINUE
   20 CONTINUE
      END

C     The nearest image. ANINT would be a slow library call.
      DOUBLE PRECISION FUNCTION NEAR(D, EDGE, RECIP)
      IMPLICIT NONE
      DOUBLE PRECISION D, EDGE, RECIP
      NEAR = D - EDGE*(INT(D*RECIP + 1024.5D0) - 1024)
      END

C     A Verlet list, renewed once an atom has moved half the skin.
      SUBROUTINE SORT(N, X, BOX, RCUT, SKIN, XREF, MAXP, LIST, LAST,
     &                NSORT)
      IMPLICIT NONE
      INTEGER N, MAXP, LIST(MAXP), LAST(N), NSORT, I, J, K, NPAIR
      DOUBLE PRECISION X(3,N), BOX(3), RCUT, SKIN, XREF(3,N)
      DOUBLE PRECISION NEAR, RECIP, R2, FAR
      FAR = 0D0
      DO 10 I = 1, N
         FAR = MAX(FAR, (X(1,I) - XREF(1,I))**2
     &       + (X(2,I) - XREF(2,I))**2 + (X(3,I) - XREF(3,I))**2)
   10 CONTINUE
      IF (NSORT .GT. 0 .AND. 4D0*FAR .LE. SKIN**2) RETURN
      NSORT = NSORT + 1
      RECIP = 1D0/BOX(1)
      NPAIR = 0
      DO 40 I = 1, N
         DO 20 J = I + 1, N
            R2 = NEAR(X(1,I) - X(1,J), BOX(1), RECIP)**2
     &         + NEAR(X(2,I) - X(2,J), BOX(1), RECIP)**2
     &         + NEAR(X(3,I) - X(3,J), BOX(1), RECIP)**2
            IF (R2 .LT. (RCUT + SKIN)**2) THEN
               NPAIR = NPAIR + 1
               IF (NPAIR .GT. MAXP) STOP 'The list is full'
               LIST(NPAIR) = J
            END IF
   20    CONTINUE
         LAST(I) = NPAIR
         DO 30 K = 1, 3
            XREF(K,I) = X(K,I)
   30    CONTINUE
   40 CONTINUE
      END

C     Lennard-Jones forces; atom 1 is the solute.
      SUBROUTINE FORCES(N, X, BOX, RCUT, EPS, SIG, LIST, LAST, F, EPOT)
      IMPLICIT NONE
      INTEGER N, LIST(*), LAST(N), I, J, K, L, IDONE
      DOUBLE PRECISION X(3,N), BOX(3), RCUT, EPS(3), SIG(3), F(3,N)
      DOUBLE PRECISION EPOT, NEAR, RECIP, D(3), R2, U, U3, S
      DOUBLE PRECISION C6, C12, SHIFT
      DO 20 I = 1, N
         DO 10 K = 1, 3
            F(K,I) = 0D0
   10    CONTINUE
   20 CONTINUE
      RECIP = 1D0/BOX(1)
      EPOT = 0D0
      IDONE = 0
      DO 60 I = 1, N
         IF (I .LE. 2) THEN
            C6 = 4D0*EPS(I+1)*SIG(I+1)**6
            C12 = C6*SIG(I+1)**6
            SHIFT = (C12/RCUT**6 - C6)/RCUT**6
         END IF
         DO 50 L = IDONE + 1, LAST(I)
            J = LIST(L)
            DO 30 K = 1, 3
               D(K) = NEAR(X(K,I) - X(K,J), BOX(1), RECIP)
   30       CONTINUE
            R2 = D(1)**2 + D(2)**2 + D(3)**2
            IF (R2 .LT. RCUT**2) THEN
               U = 1D0/R2
               U3 = U**3
               S = U*U3*(12D0*C12*U3 - 6D0*C6)
               EPOT = EPOT + U3*(C12*U3 - C6) - SHIFT
               DO 40 K = 1, 3
                  F(K,I) = F(K,I) + S*D(K)
                  F(K,J) = F(K,J) - S*D(K)
   40          CONTINUE
            END IF
   50    CONTINUE
         IDONE = LAST(I)
   60 CONTINUE
      END

C     Ring-buffer correlation of one vector, split where the ring wraps.
      SUBROUTINE CORREL(A, LAGS, RING, NSEEN, SUMS)
      IMPLICIT NONE
      INTEGER LAGS, NSEEN, IHEAD, K, J
      DOUBLE PRECISION A(3), RING(3,LAGS), SUMS(LAGS)
      IHEAD = LAGS - MOD(NSEEN, LAGS)
      NSEEN = NSEEN + 1
      DO 10 K = 1, 3
         RING(K,IHEAD) = A(K)
   10 CONTINUE
      IF (NSEEN .LT. LAGS) RETURN
      DO 20 J = IHEAD, LAGS
         K = J - IHEAD + 1
         SUMS(K) = SUMS(K)
     &           + A(1)*RING(1,J) + A(2)*RING(2,J) + A(3)*RING(3,J)
   20 CONTINUE
      DO 30 J = 1, IHEAD - 1
         K = J - IHEAD + 1 + LAGS
         SUMS(K) = SUMS(K)
     &           + A(1)*RING(1,J) + A(2)*RING(2,J) + A(3)*RING(3,J)
   30 CONTINUE
      END
