/* Preloaded into iw: its netlink socket becomes a Unix socket to the emulator in nl80211.py. */
#define _GNU_SOURCE
#include <errno.h>
#include <linux/netlink.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

int socket(int family, int type, int protocol) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    strncpy(address.sun_path, getenv("NL80211_EMULATOR"), sizeof address.sun_path - 1);
    int fd = syscall(SYS_socket, AF_UNIX, SOCK_SEQPACKET, 0);
    return connect(fd, (struct sockaddr *)&address, sizeof address) ? -1 : fd;
}

static void as_kernel(void *name, socklen_t *length) {
    struct sockaddr_nl kernel = {.nl_family = AF_NETLINK};
    memcpy(name, &kernel, *length = sizeof kernel);
}

int bind(int fd, const struct sockaddr *address, socklen_t length) { return 0; }

int setsockopt(int fd, int level, int name, const void *value, socklen_t length) { return 0; }

int getsockname(int fd, struct sockaddr *address, socklen_t *length) {
    as_kernel(address, length);
    return 0;
}

unsigned if_nametoindex(const char *name) {
    errno = ENODEV;
    return strcmp(name, "wlan0") ? 0 : 3;
}

char *if_indextoname(unsigned index, char *name) { return strcpy(name, "wlan0"); }

static int awaits_answer;

ssize_t sendmsg(int fd, const struct msghdr *message, int flags) {
    awaits_answer = 1;
    return write(fd, message->msg_iov->iov_base, message->msg_iov->iov_len);
}

ssize_t recvmsg(int fd, struct msghdr *message, int flags) {
    /* To receive with nothing asked is to wait for an event. A single byte tells the emulator. */
    if (!awaits_answer && write(fd, "", 1) < 0) return -1;
    ssize_t length = syscall(SYS_recvmsg, fd, message, flags);
    int type = ((struct nlmsghdr *)message->msg_iov->iov_base)->nlmsg_type;
    awaits_answer = flags & MSG_PEEK || (type != NLMSG_ERROR && type != NLMSG_DONE);
    as_kernel(message->msg_name, &message->msg_namelen);
    return length;
}
