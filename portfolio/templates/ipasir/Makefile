# Link a tool with libportfolio.a or libportfolio.so. When it runs, PORTFOLIO_COMMAND says how to start the solver.
CFLAGS ?= -O2 -Wall -Wextra

all: libportfolio.a libportfolio.so

ipasir.o: ipasir.c
	$(CC) $(CFLAGS) -fPIC -c ipasir.c -o $@

libportfolio.a: ipasir.o
	$(AR) rcs $@ ipasir.o

libportfolio.so: ipasir.o
	$(CC) $(LDFLAGS) -shared ipasir.o -o $@

clean:
	rm -f ipasir.o libportfolio.a libportfolio.so

.PHONY: all clean
