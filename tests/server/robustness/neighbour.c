/* A module for tests, which writes from a keyspace callback as some real ones do.
 *
 * After `NEIGHBOUR.ARM event key`, the next event of that name makes it delete that key.
 * `NEIGHBOUR.FIRED` tells whether it has. */

#include <stddef.h>
#include <stdio.h>
#include <string.h>

/* The generic, set, hash, expired, stream and key-miss classes. */
#define CLASSES (1 << 2 | 1 << 5 | 1 << 6 | 1 << 8 | 1 << 10 | 1 << 11)

typedef int Command(void *ctx, void **argv, int argc);
typedef int Listener(void *ctx, int class, const char *event, void *key);

static void (*SetModuleAttribs)(void *ctx, const char *name, int version, int api);
static int (*CreateCommand)(void *ctx, const char *name, Command *, const char *flags, int, int, int);
static int (*SubscribeToKeyspaceEvents)(void *ctx, int classes, Listener *);
static const char *(*StringPtrLen)(void *string, size_t *len);
static int (*ReplyWithLongLong)(void *ctx, long long number);
static void *(*Call)(void *ctx, const char *command, const char *format, ...);
static void (*FreeCallReply)(void *reply);

static char awaited[64], victim[64];

static int on_event(void *ctx, int class, const char *event, void *key) {
    if (strcmp(event, awaited) == 0) {
        awaited[0] = 0;
        FreeCallReply(Call(ctx, "DEL", "c", victim));
    }
    return 0;
}

static int arm(void *ctx, void **argv, int argc) {
    snprintf(awaited, sizeof awaited, "%s", StringPtrLen(argv[1], NULL));
    snprintf(victim, sizeof victim, "%s", StringPtrLen(argv[2], NULL));
    return ReplyWithLongLong(ctx, 1);
}

static int fired(void *ctx, void **argv, int argc) {
    return ReplyWithLongLong(ctx, awaited[0] == 0);
}

int RedisModule_OnLoad(void *ctx, void **argv, int argc) {
    /* A context begins with the function that finds all the others. */
    int (*get)(const char *name, void *function) = *(void **)ctx;
#define GET(name) get("RedisModule_" #name, &name)
    if (GET(SetModuleAttribs) || GET(CreateCommand) || GET(SubscribeToKeyspaceEvents) ||
        GET(StringPtrLen) || GET(ReplyWithLongLong) || GET(Call) || GET(FreeCallReply)) {
        return 1;
    }
    SetModuleAttribs(ctx, "neighbour", 1, 1);
    return CreateCommand(ctx, "neighbour.arm", arm, "", 0, 0, 0) ||
           CreateCommand(ctx, "neighbour.fired", fired, "", 0, 0, 0) ||
           SubscribeToKeyspaceEvents(ctx, CLASSES, on_event);
}
