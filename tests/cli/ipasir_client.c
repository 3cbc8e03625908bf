/* Reads calls, one a line, each with the number of its solver: `0 add 1`, `0 assume -2`, `0 solve VARIABLES`,
 * `0 stop LOOKS` to terminate the next query at that call of the callback, and `0 release 0`. */
#include <stdio.h>
#include <string.h>

void *ipasir_init(void);
void ipasir_release(void *), ipasir_add(void *, int), ipasir_assume(void *, int);
int ipasir_solve(void *), ipasir_val(void *, int), ipasir_failed(void *, int);
void ipasir_set_terminate(void *, void *, int (*)(void *));

static int is_due(void *looks) { return !--*(int *)looks; }

int main(void) {
    void *solvers[4] = {0};
    char call[16];
    for (int own, number, looks; scanf("%d %15s %d", &own, call, &number) == 3;) {
        void *solver = solvers[own] = solvers[own] ? solvers[own] : ipasir_init();
        if (!strcmp(call, "add"))
            ipasir_add(solver, number);
        if (!strcmp(call, "assume"))
            ipasir_assume(solver, number);
        if (!strcmp(call, "stop"))
            looks = number, ipasir_set_terminate(solver, &looks, is_due);
        if (!strcmp(call, "release"))
            ipasir_release(solver), solvers[own] = NULL;
        if (!strcmp(call, "solve")) {
            int status = ipasir_solve(solver);
            ipasir_set_terminate(solver, NULL, NULL);
            printf("%d", status);
            for (int literal = -number; status && literal <= number; literal++)
                if (literal && (status == 10 ? ipasir_val(solver, literal) == literal : ipasir_failed(solver, literal)))
                    printf(" %d", literal);
            puts(" end");
            fflush(stdout);
        }
    }
}
