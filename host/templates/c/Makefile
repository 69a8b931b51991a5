CFLAGS ?= -std=c11 -O2 -Wall -Wextra

{{library}}: game.c $(wildcard *.h)
	$(CC) $(CFLAGS) -shared -fPIC -fvisibility=hidden -o $@ game.c -lm

.PHONY: test
test:
	$(CC) $(CFLAGS) -UNDEBUG -o run-test test.c -lm
	./run-test
