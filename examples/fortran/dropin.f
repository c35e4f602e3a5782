C     MD of iodine in xenon, with the force autocorrelation of the
C     iodine. Reads the numbers of atoms and of steps.
C     This is plain.f with the library in place of loops.f.
C         gfortran -O3 dropin.f setup.f $(pkg-config --libs cia_hpc)
      PROGRAM DROPIN
      IMPLICIT NONE
      INTEGER MAXN, MAXP, LAGS
      PARAMETER (MAXN = 20000, MAXP = 50*MAXN, LAGS = 256)
      DOUBLE PRECISION RCUT, SKIN, DT
      PARAMETER (RCUT = 10D0, SKIN = 1D0, DT = 0.005D0)
      DOUBLE PRECISION X(3,MAXN), V(3,MAXN), F(3,MAXN), FOLD(3,MAXN)
      DOUBLE PRECISION XREF(3,MAXN), AMASS(MAXN), BOX(3), EPS(3), SIG(3)
      DOUBLE PRECISION RING(6*LAGS), SUMS(LAGS), EPOT, T0, T1
      INTEGER KIND(MAXN), IFIRST(MAXP), ISECND(MAXP), IENDS(3)
      INTEGER N, NSTEP, ISTEP, NSORT, NSEEN, I, K, NPAIR, IERR
      SAVE
      DATA SUMS /LAGS*0D0/, NSORT /0/, NSEEN /0/
      READ (*, *) N, NSTEP
      IF (N .LT. 108 .OR. N .GT. MAXN) STOP 'Give 108 to 20000 atoms'
      CALL START(N, X, V, AMASS, KIND, BOX, EPS, SIG)
      CALL CPU_TIME(T0)
      DO 30 ISTEP = 0, NSTEP
         IF (ISTEP .GT. 0) THEN
            CALL CIABEE(1, N, X, V, F, FOLD, AMASS, DT, IERR)
            CALL CHECK(IERR)
         END IF
         CALL CIASRT(N, X, 2, KIND, BOX, RCUT, SKIN, XREF, MAXP,
     &               IFIRST, ISECND, IENDS, NSORT, NPAIR, IERR)
         CALL CHECK(IERR)
         CALL CIALJF(N, X, BOX, RCUT, 3, EPS, SIG, MAXP,
     &               IFIRST, ISECND, IENDS, F, EPOT, IERR)
         CALL CHECK(IERR)
         IF (ISTEP .EQ. 0) THEN
            DO 20 I = 1, N
               DO 10 K = 1, 3
                  FOLD(K,I) = F(K,I)
   10          CONTINUE
   20       CONTINUE
         ELSE
            CALL CIABEE(2, N, X, V, F, FOLD, AMASS, DT, IERR)
            CALL CHECK(IERR)
            CALL CIACOR(3, 1, F, LAGS, 6*LAGS, RING, NSEEN, SUMS, IERR)
            CALL CHECK(IERR)
         END IF
   30 CONTINUE
      CALL CPU_TIME(T1)
      CALL REPORT(T1 - T0, EPOT, LAGS, SUMS, N, X)
      END

      SUBROUTINE CHECK(IERR)
      IMPLICIT NONE
      INTEGER IERR
      IF (IERR .EQ. 0) RETURN
      WRITE (*, *) 'A kernel returned status', IERR
      STOP 1
      END
