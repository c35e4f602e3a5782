C     What both programs share: liquid xenon with one iodine atom, in
C     angstrom, ps and u, and the report.
      SUBROUTINE START(N, X, V, AMASS, KIND, BOX, EPS, SIG)
      IMPLICIT NONE
      INTEGER N, KIND(N), I, K, M, SITE, ISEED
      DOUBLE PRECISION X(3,N), V(3,N), AMASS(N), BOX(3), EPS(3), SIG(3)
      DOUBLE PRECISION EDGE
      EDGE = (N*131.3D0/(0.6022D0*1.8D0))**(1D0/3D0)
      M = INT((N - 0.5D0)**(1D0/3D0)) + 1
      ISEED = 1
      DO 20 I = 1, N
         KIND(I) = MIN(I, 2)
         AMASS(I) = 131.3D0
         SITE = I - 1
         DO 10 K = 1, 3
            BOX(K) = EDGE
            X(K,I) = MOD(SITE, M)*EDGE/M
            SITE = SITE/M
            ISEED = MOD(ISEED*171, 30269)
            V(K,I) = 5.2D0*(ISEED/30269D0 - 0.5D0)
   10    CONTINUE
   20 CONTINUE
      AMASS(1) = 126.9D0
C     The pairs of kinds 1-1, 1-2 and 2-2.
      EPS(1) = 0D0
      EPS(2) = 225D0*1.1963D0
      EPS(3) = 154D0*1.1963D0
      SIG(1) = 1D0
      SIG(2) = 3.94D0
      SIG(3) = 4.10D0
      END

      SUBROUTINE REPORT(SECS, EPOT, LAGS, SUMS, N, X)
      IMPLICIT NONE
      INTEGER LAGS, N
      DOUBLE PRECISION SECS, EPOT, SUMS(LAGS), X(3,N)
      WRITE (*, '(1PE24.15)') SECS, EPOT, SUMS(1), SUMS(LAGS), X
      END
