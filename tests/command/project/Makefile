# Written for gfortran, which is the oracle: modules in their own directory, an archive, C and mixed options.
FFLAGS = -O0 -g -Wall -std=legacy -march=native -fPIC -Jmodules -Iinclude
VPATH = src

solver: main.o libgrid.a mean.o
	$(FC) main.o mean.o -L. -lgrid -lm -o $@

libgrid.a: grid.o legacy.o values.o unused.o scale.o
	$(AR) rcs $@ $^

%.o modules/%.mod: %.f90
	$(FC) $(FFLAGS) -c $< -o $*.o

main.o: main.F90 modules/grid.mod
	$(FC) $(FFLAGS) -DSTEPS=3 -DGONE -UGONE -c $<

grid.o: modules/kinds.mod
legacy.o values.o: FFLAGS += -ffixed-line-length-132 -fdefault-real-8 -fdefault-double-8 -fno-automatic
