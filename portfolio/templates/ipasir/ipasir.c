/* The IPASIR interface of portfolio-sat. It only carries clauses and answers.
 *
 * Each solver is a job of its own, which PORTFOLIO_COMMAND starts. The job reads iCNF from a named pipe, since
 * launchers pass on only so much standard input, and answers on its standard output.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { UNKNOWN = 0, SAT = 10, UNSAT = 20 };
enum { LOOK_MILLISECONDS = 10 }; /* between two calls of the terminate callback */

/* A guard waits beside the job for the end of its input, which comes when the caller releases the solver or dies. */
static const char SCRIPT[] = "exec 3<&0 </dev/null; (read _ <&3; rm -rf \"$1\"; kill 0) >/dev/null 2>&1 & "
                             "eval \"$2\" '-q \"$1/queries\"' 3<&-";

typedef struct {
    char *bytes;
    size_t size, room;
} Buffer;

typedef struct {
    const char *command;
    pid_t job;
    int queries, answers, guard; /* file descriptors */
    int is_dead, has_answered;
    Buffer unsent, assumptions, line;
    size_t sent;
    long open_queries; /* that have no answer yet; all but the last were terminated */
    int status;
    Buffer literals; /* per variable: 1 if the model or the failed assumptions have it, 2 if they have its negation */
    void *terminate_data;
    int (*terminate)(void *);
} Solver;

static void *checked(void *memory) {
    if (!memory) {
        fputs("portfolio-sat: out of memory\n", stderr);
        abort();
    }
    return memory;
}

static void resize(Buffer *buffer, size_t size) {
    if (size > buffer->room)
        buffer->bytes = checked(realloc(buffer->bytes, buffer->room = 2 * size));
    if (size > buffer->size)
        memset(buffer->bytes + buffer->size, 0, size - buffer->size);
    buffer->size = size;
}

static void append(Buffer *buffer, const char *bytes, size_t count) {
    resize(buffer, buffer->size + count);
    if (count)
        memcpy(buffer->bytes + buffer->size - count, bytes, count);
}

static void append_number(Buffer *buffer, int32_t number) {
    char text[16], *start = text + sizeof text;
    long left = labs((long)number);
    *--start = number ? ' ' : '\n';
    do
        *--start = '0' + left % 10;
    while (left /= 10);
    if (number < 0)
        *--start = '-';
    append(buffer, start, text + sizeof text - start);
}

static void die(Solver *solver, const char *cause) {
    if (!solver->is_dead)
        fprintf(stderr, "portfolio-sat: `%s` %s, so ipasir_solve returns 0\n", solver->command, cause);
    solver->is_dead = 1;
}

/* The job gets a process group of its own for the guard to end, and none of the caller's signal settings. */
static int spawn(Solver *solver, char *folder, int input, int output) {
    char *words[] = {"sh", "-c", (char *)SCRIPT, "portfolio-sat", folder, (char *)solver->command, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    errno = posix_spawn(&solver->job, "/bin/sh", &actions, &attributes, words, environ);
    int has_started = !errno;
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return has_started;
}

/* The named pipe is open for reading too, so that opening it never waits and writing to it raises no signal. */
static int start(Solver *solver) {
    char folder[4000], path[4096];
    int guard[2], output[2];
    const char *temporary = getenv("TMPDIR");
    snprintf(folder, sizeof folder, "%s/portfolio-XXXXXX", temporary && *temporary ? temporary : "/tmp");
    if (!mkdtemp(folder))
        return 0;
    snprintf(path, sizeof path, "%s/queries", folder);
    if (mkfifo(path, 0600) || (solver->queries = open(path, O_RDWR | O_NONBLOCK | O_CLOEXEC)) < 0)
        return 0;
    if (pipe2(guard, O_CLOEXEC) || pipe2(output, O_CLOEXEC))
        return 0;
    solver->guard = guard[1];
    solver->answers = output[0];
    int has_started = spawn(solver, folder, guard[0], output[1]);
    close(guard[0]);
    close(output[1]);
    return has_started;
}

/* Note the literals of a `v` or `f` line. Returns whether it is the last of its answer. */
static int take_literals(Solver *solver, char *text) {
    for (char *end;; text = end) {
        long literal = strtol(text, &end, 10);
        if (!literal)
            return end != text;
        if ((size_t)labs(literal) >= solver->literals.size)
            resize(&solver->literals, labs(literal) + 1);
        solver->literals.bytes[labs(literal)] |= literal > 0 ? 1 : 2;
    }
}

/* Any other line is a launcher's. */
static void take_line(Solver *solver, char *line) {
    int is_over = 0;
    if (!strncmp(line, "s ", 2)) {
        solver->status = !strcmp(line, "s SATISFIABLE") ? SAT : !strcmp(line, "s UNSATISFIABLE") ? UNSAT : UNKNOWN;
        solver->literals.size = 0;
        is_over = solver->status == UNKNOWN;
    } else if (!strncmp(line, solver->status == SAT ? "v " : "f ", 2)) {
        is_over = take_literals(solver, line + 2);
    }
    solver->open_queries -= is_over;
    solver->has_answered |= is_over;
}

static void receive(Solver *solver) {
    char bytes[1 << 16];
    ssize_t count = read(solver->answers, bytes, sizeof bytes);
    if (!count || (count < 0 && errno != EINTR))
        die(solver, "has ended without an answer");
    for (char *next = bytes, *end; next < bytes + count; next = end + 1) {
        end = memchr(next, '\n', bytes + count - next);
        append(&solver->line, next, (end ? end : bytes + count) - next);
        if (!end)
            break;
        append(&solver->line, "", 1);
        take_line(solver, solver->line.bytes);
        solver->line.size = 0;
    }
}

static void send_some(Solver *solver) {
    ssize_t count = write(solver->queries, solver->unsent.bytes + solver->sent, solver->unsent.size - solver->sent);
    solver->sent += count > 0 ? count : 0;
    if (solver->sent == solver->unsent.size)
        solver->sent = solver->unsent.size = 0;
}

static int has(Solver *solver, int32_t literal) {
    size_t variable = labs((long)literal);
    return variable < solver->literals.size && solver->literals.bytes[variable] & (literal > 0 ? 1 : 2);
}

const char *ipasir_signature(void) { return "portfolio-sat"; }

void *ipasir_init(void) {
    Solver *solver = checked(calloc(1, sizeof *solver));
    const char *command = getenv("PORTFOLIO_COMMAND");
    solver->command = checked(strdup(command && *command ? command : "portfolio-sat"));
    solver->queries = solver->answers = solver->guard = -1;
    if (!start(solver)) {
        perror("portfolio-sat: a pipe in TMPDIR, or a process");
        die(solver, "could not be started");
    }
    append(&solver->unsent, "p inccnf\n", 9);
    return solver;
}

/* A job that has answered everything ends by itself at the end of its input. */
void ipasir_release(void *own) {
    Solver *solver = own;
    char bytes[256];
    close(solver->queries);
    if (solver->has_answered && !solver->open_queries)
        while (read(solver->answers, bytes, sizeof bytes) > 0) {
        }
    close(solver->guard);
    close(solver->answers);
    if (solver->job > 0) {
        kill(solver->job, SIGTERM); /* only its shell, in case a fork of the caller keeps the guard waiting */
        waitpid(solver->job, NULL, 0);
    }
    free((void *)solver->command);
    free(solver->unsent.bytes);
    free(solver->assumptions.bytes);
    free(solver->line.bytes);
    free(solver->literals.bytes);
    free(solver);
}

void ipasir_add(void *solver, int32_t literal) { append_number(&((Solver *)solver)->unsent, literal); }

void ipasir_assume(void *solver, int32_t literal) { append_number(&((Solver *)solver)->assumptions, literal); }

/* A query that is terminated is withdrawn by an `i` line, and its answer is skipped when it comes. */
int ipasir_solve(void *own) {
    Solver *solver = own;
    append(&solver->unsent, "a ", 2);
    append(&solver->unsent, solver->assumptions.bytes, solver->assumptions.size);
    append_number(&solver->unsent, 0);
    solver->assumptions.size = 0;
    for (solver->open_queries++; solver->open_queries && !solver->is_dead;) {
        if (solver->terminate && solver->terminate(solver->terminate_data)) {
            append(&solver->unsent, "i\n", 2);
            send_some(solver);
            return UNKNOWN;
        }
        struct pollfd files[] = {{solver->answers, POLLIN, 0}, {solver->queries, solver->unsent.size ? POLLOUT : 0, 0}};
        poll(files, 2, solver->terminate ? LOOK_MILLISECONDS : -1);
        if (files[1].revents & POLLOUT)
            send_some(solver);
        if (files[0].revents)
            receive(solver);
    }
    return solver->is_dead ? UNKNOWN : solver->status;
}

/* A variable that no clause has is false. */
int32_t ipasir_val(void *solver, int32_t literal) { return has(solver, abs(literal)) ? abs(literal) : -abs(literal); }

int ipasir_failed(void *solver, int32_t literal) { return has(solver, literal); }

void ipasir_set_terminate(void *own, void *data, int (*terminate)(void *)) {
    Solver *solver = own;
    solver->terminate_data = data;
    solver->terminate = terminate;
}

/* The callback is never called: learnt clauses stay in the job. */
void ipasir_set_learn(void *solver, void *data, int max_length, void (*learn)(void *, int32_t *)) {
    (void)solver, (void)data, (void)max_length, (void)learn;
}
