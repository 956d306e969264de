/* Buffers a program's records and sends them to the engine that started it.
 * The format is in docs/reference/program-protocol.md. Needs only a POSIX libc. */
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif
#define _DARWIN_C_SOURCE 1

#include "mrip.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum kind { HELLO = 1, NAME, DECLARE, OBSERVE, LEVEL, RATE, RATIO, REGENERATE, REGENERATE_AT };

enum {
    VERSION = 1,
    CAPACITY = 8192,   /* records in the buffer */
    FAST_STRIDE = 64,  /* a fast program reads the clock once in so many calls */
    MAX_NAME = 200,
    MAX_METRICS = 4096,
    SLOTS = 2 * MAX_METRICS
};
static const double FLUSH_SECONDS = 0.05;

struct record {
    uint32_t kind, metric;
    double a, b;
};

static struct record buffer[CAPACITY];
static size_t used;
static int connected;
static int channel = -1; /* stays so when a copy is repeated by hand, and its records go nowhere */
static pid_t owner;
static int over, asks_if_running, leaving;
static int stride = 1, countdown = 1;
static double last_flush;

static uint64_t state[4];
static uint32_t seed;

static struct slot {
    char *name;
    uint32_t metric;
} slots[SLOTS];
static uint32_t metric_count;

static void fail(const char *message)
{
    fprintf(stderr, "mrip: %s\n", message);
    exit(2);
}

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* The engine closes its end when it has enough, so a failed send is the word to stop. */
static void send_buffer(void)
{
    const char *next = (const char *)buffer;
    size_t left = used * sizeof *buffer;
    int users_errno = errno;
    used = 0;
    while (left && !over && channel >= 0) {
        ssize_t sent = send(channel, next, left, MSG_NOSIGNAL);
        if (sent >= 0) {
            next += sent;
            left -= (size_t)sent;
        } else if (errno != EINTR) {
            over = 1;
        }
    }
    last_flush = seconds();
    errno = users_errno;
}

static void flush(int next_stride)
{
    send_buffer();
    countdown = stride = next_stride;
    if (over && !asks_if_running && !leaving) {
        leaving = 1; /* a destructor may record more, and exit must not be called twice */
        exit(0);
    }
}

static void flush_if_due(void)
{
    countdown = stride;
    if (used == CAPACITY || leaving)
        flush(FAST_STRIDE);
    else if (seconds() - last_flush >= FLUSH_SECONDS)
        flush(1);
}

static inline void put(enum kind kind, uint32_t metric, double a, double b)
{
    struct record *record = &buffer[used++];
    record->kind = (uint32_t)kind;
    record->metric = metric;
    record->a = a;
    record->b = b;
    if (--countdown == 0 || used == CAPACITY || leaving)
        flush_if_due();
}

static void flush_at_exit(void)
{
    leaving = 1;
    if (getpid() == owner) /* a forked child would send its parent's records again */
        send_buffer();
}

/* Returns what is wrong, or NULL. */
static const char *try_to_connect(void)
{
    const char *descriptor = getenv("MRIP_RECORDS_FD");
    const char *seed_text = getenv("MRIP_SEED");
    const char *words = getenv("MRIP_RANDOM_STATE");
    struct stat status;
    if (connected)
        return NULL;
    if (!descriptor || !seed_text || !words)
        return "this program is a simulation engine and needs a controller. Start it with\n"
#ifdef MRIP_AKAROA
               "    akrun -n 2 PROGRAM ARG...\nor\n"
               "    mrip run --method batch-means -- PROGRAM ARG...";
#else
               "    mrip run -- PROGRAM ARG...";
#endif
    channel = strcmp(descriptor, "none") == 0 ? -1 : atoi(descriptor);
    if (channel >= 0 && (fstat(channel, &status) || !S_ISSOCK(status.st_mode)))
        return "the descriptor in MRIP_RECORDS_FD was closed on the way here. "
               "Make the script that starts this program pass it on, or start the program directly.";
    if (sscanf(words, "%16" SCNx64 "%16" SCNx64 "%16" SCNx64 "%16" SCNx64, &state[0], &state[1],
               &state[2], &state[3]) != 4)
        return "MRIP_RANDOM_STATE must be 64 hexadecimal digits. Leave it as the engine set it.";
    seed = (uint32_t)strtoul(seed_text, NULL, 10);
    connected = 1;
    owner = getpid();
    atexit(flush_at_exit);
    buffer[0].kind = HELLO;
    buffer[0].metric = VERSION;
    used = 1;
    send_buffer();
    return NULL;
}

#ifdef __GNUC__
/* Greet before main prints anything, so that the engine never reads that as observations. */
__attribute__((constructor)) static void connect_early(void)
{
    (void)try_to_connect();
}
#endif

static inline void need_engine(void)
{
    const char *problem;
    if (!connected && (problem = try_to_connect()))
        fail(problem);
}

static void add_metric(uint32_t slot, const char *name)
{
    size_t length = strlen(name), at;
    need_engine();
    if (length == 0 || length > MAX_NAME)
        fail("a metric's name must have 1 to 200 bytes.");
    if (metric_count == MAX_METRICS)
        fail("too many metrics. Does a name hold a counter or a time?");
    slots[slot].name = (char *)calloc(length + 16, 1);
    if (!slots[slot].name)
        fail("out of memory.");
    memcpy(slots[slot].name, name, length);
    slots[slot].metric = metric_count;
    for (at = 0; at < length; at += 16) {
        struct record *record = &buffer[used++];
        record->kind = NAME;
        record->metric = metric_count;
        memcpy((char *)record + 8, slots[slot].name + at, 16);
        if (used == CAPACITY)
            flush(FAST_STRIDE);
    }
    metric_count++;
}

static const struct slot *find_metric(const char *name)
{
    uint32_t slot = 0;
    const char *c;
    for (c = name; *c; c++)
        slot = 31 * slot + (unsigned char)*c;
    for (slot %= SLOTS; slots[slot].name; slot = (slot + 1) % SLOTS)
        if (strcmp(slots[slot].name, name) == 0)
            return &slots[slot];
    add_metric(slot, name);
    return &slots[slot];
}

/* The address is only a hint, since a program may write all its names into one buffer. */
static inline uint32_t metric_of(const char *name)
{
    static const struct slot *hints[256];
    const struct slot **hint = &hints[(uintptr_t)name % 256];
    if (!*hint || strcmp((*hint)->name, name) != 0)
        *hint = find_metric(name);
    return (*hint)->metric;
}

void mrip_observe(const char *name, double value) { put(OBSERVE, metric_of(name), value, 0); }

void mrip_level(const char *name, double value, double now)
{
    put(LEVEL, metric_of(name), value, now);
}

void mrip_rate(const char *name, double amount, double now)
{
    put(RATE, metric_of(name), amount, now);
}

void mrip_ratio(const char *name, double y, double alpha) { put(RATIO, metric_of(name), y, alpha); }

void mrip_declare(const char *name) { put(DECLARE, metric_of(name), 0, 0); }

void mrip_regenerate(void)
{
    need_engine();
    put(REGENERATE, 0, 0, 0);
}

void mrip_regenerate_at(double now)
{
    need_engine();
    put(REGENERATE_AT, 0, 0, now);
}

int mrip_running(void)
{
    need_engine();
    asks_if_running = 1;
    if (--countdown == 0)
        flush_if_due();
    return !over;
}

uint32_t mrip_seed(void)
{
    need_engine();
    return seed;
}

static uint64_t rotate(uint64_t x, int by) { return (x << by) | (x >> (64 - by)); }

/* xoshiro256++ (Blackman and Vigna), of period 2^256 - 1. */
static inline uint64_t next_bits(void)
{
    uint64_t result, shifted;
    need_engine();
    result = rotate(state[0] + state[3], 23) + state[0];
    shifted = state[1] << 17;
    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = rotate(state[3], 45);
    return result;
}

uint64_t mrip_random_bits(void) { return next_bits(); }

/* The midpoints of 2^52 equal cells, each of which a double holds exactly. */
double mrip_random(void) { return ((double)(int64_t)(next_bits() >> 12) + 0.5) / 4503599627370496.0; }
