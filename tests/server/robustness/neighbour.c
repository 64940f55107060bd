/* A module for tests, which writes from a keyspace callback as some real ones do.
 *
 * After `NEIGHBOUR.ARM event key`, the next event of that name makes it delete that key.
 * `NEIGHBOUR.FIRED` tells whether it has. `NEIGHBOUR.CALL command arg ...` calls a command, and
 * `NEIGHBOUR.LOGIN rule ...` makes the client a user of the module's own. `SPEXPIRETIME key MEMBERS
 * count member ...` replies with each member as its own deadline. `FT.SEARCH` is there only to be seen. */

#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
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
static int (*ReplyWithArray)(void *ctx, long len);
static void *(*Call)(void *ctx, const char *command, const char *format, ...);
static void (*FreeCallReply)(void *reply);
static int (*ReplyWithCallReply)(void *ctx, void *reply);
static void *(*CreateModuleUser)(const char *name);
static int (*SetModuleUserACL)(void *user, const char *rule);
static int (*AuthenticateClientWithUser)(void *ctx, void *user, void *callback, void *data, void *id);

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

static int call(void *ctx, void **argv, int argc) {
    void *reply = Call(ctx, StringPtrLen(argv[1], NULL), "!v", argv + 2, (size_t)argc - 2);
    ReplyWithCallReply(ctx, reply);
    FreeCallReply(reply);
    return 0;
}

static int login(void *ctx, void **argv, int argc) {
    void *user = CreateModuleUser("guest");
    for (int at = 1; at < argc; at++) {
        SetModuleUserACL(user, StringPtrLen(argv[at], NULL));
    }
    return ReplyWithLongLong(ctx, AuthenticateClientWithUser(ctx, user, NULL, NULL, NULL) == 0);
}

static int deadlines(void *ctx, void **argv, int argc) {
    ReplyWithArray(ctx, argc - 4);
    for (int at = 4; at < argc; at++) {
        ReplyWithLongLong(ctx, atoll(StringPtrLen(argv[at], NULL)));
    }
    return 0;
}

int RedisModule_OnLoad(void *ctx, void **argv, int argc) {
    /* A context begins with the function that finds all the others. */
    int (*get)(const char *name, void *function) = *(void **)ctx;
#define GET(name) get("RedisModule_" #name, &name)
    if (GET(SetModuleAttribs) || GET(CreateCommand) || GET(SubscribeToKeyspaceEvents) ||
        GET(StringPtrLen) || GET(ReplyWithLongLong) || GET(Call) || GET(FreeCallReply) ||
        GET(ReplyWithCallReply) || GET(CreateModuleUser) || GET(SetModuleUserACL) ||
        GET(AuthenticateClientWithUser) || GET(ReplyWithArray)) {
        return 1;
    }
    SetModuleAttribs(ctx, "neighbour", 1, 1);
    return CreateCommand(ctx, "neighbour.arm", arm, "", 0, 0, 0) ||
           CreateCommand(ctx, "neighbour.fired", fired, "", 0, 0, 0) ||
           CreateCommand(ctx, "neighbour.call", call, "", 0, 0, 0) ||
           CreateCommand(ctx, "neighbour.login", login, "", 0, 0, 0) ||
           CreateCommand(ctx, "ft.search", fired, "", 0, 0, 0) ||
           CreateCommand(ctx, "spexpiretime", deadlines, "", 0, 0, 0) ||
           SubscribeToKeyspaceEvents(ctx, CLASSES, on_event);
}
