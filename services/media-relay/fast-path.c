/*
 * UDP sockets on Node's event loop that can forward a run of RTP packets without entering JavaScript.
 * A run starts from a packet that JavaScript has just passed on. It takes only that packet's successors: the same
 * source, flags, payload type and SSRC, and the next sequence number. Any other packet goes up to JavaScript.
 * fast-path.ts describes the functions.
 */
#include <arpa/inet.h>
#include <math.h>
#include <node_api.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

/* One more than the relay accepts, so that JavaScript sees a longer packet as too long. */
#define BUFFER_OCTETS 1501
#define HEADER_OCTETS 12

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
} Address;

typedef struct Port {
  uv_poll_t poll;
  int fd;
  int family;
  napi_env env;
  napi_ref listener;
  napi_async_context context;
  /* The last packet that came. */
  Address source;
  uint8_t header[HEADER_OCTETS];
  ssize_t octets;
  double arrival_ms;
  /* The run. There is none while `to` is NULL. */
  struct Port *to;
  Address destination;
  int payload_type, shift, is_fixed_length, clock_rate, budget, packets;
  double jitter_ms;
  /* The port whose run ends here. */
  struct Port *from;
} Port;

/* By file descriptor, which is the handle that JavaScript holds. */
static Port **ports;
static int capacity;

static double now_ms(void) { return uv_hrtime() / 1e6; }
static uint16_t sequence_of(const uint8_t *header) { return header[2] << 8 | header[3]; }

static uint32_t timestamp_of(const uint8_t *header) {
  uint32_t timestamp;
  memcpy(&timestamp, header + 4, sizeof timestamp);
  return ntohl(timestamp);
}

static socklen_t size_of(const Port *port) {
  return port->family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6);
}

static bool continues_run(const Port *port, const uint8_t *packet, ssize_t octets, const Address *source) {
  return port->to && port->packets < port->budget && octets >= HEADER_OCTETS && octets < BUFFER_OCTETS &&
         (octets == port->octets || !port->is_fixed_length) && memcmp(packet, port->header, 2) == 0 &&
         memcmp(packet + 8, port->header + 8, 4) == 0 &&
         sequence_of(packet) == (uint16_t)(sequence_of(port->header) + 1) &&
         memcmp(source, &port->source, size_of(port)) == 0;
}

static void forward(Port *port, uint8_t *packet, ssize_t octets) {
  /* RFC 3550, A.8 */
  double arrival_ms = now_ms();
  int32_t samples = (int32_t)(timestamp_of(packet) - timestamp_of(port->header));
  double drift_ms = arrival_ms - port->arrival_ms - 1000.0 * samples / port->clock_rate;
  port->jitter_ms += (fabs(drift_ms) - port->jitter_ms) / 16;
  port->arrival_ms = arrival_ms;
  port->packets++;
  memcpy(port->header, packet, HEADER_OCTETS);

  uint16_t sequence = sequence_of(packet) + port->shift;
  packet[1] = (packet[1] & 0x80) | port->payload_type;
  packet[2] = sequence >> 8;
  packet[3] = sequence & 0xff;
  sendto(port->to->fd, packet, octets, 0, &port->destination.any, size_of(port->to));
}

static void stop_run(Port *port) {
  if (port->to) port->to->from = NULL;
  port->to = NULL;
}

/* The listener ends the run before it starts one, so until it returns the run's last packet is kept beside this one. */
static struct {
  Port *port;
  Address source;
  uint8_t header[HEADER_OCTETS];
  ssize_t octets;
} handed;

static void hand_up(Port *port, const uint8_t *packet, ssize_t octets, const Address *source) {
  napi_env env = port->env;
  napi_handle_scope scope;
  napi_value listener, receiver, args[3], error;
  char host[INET6_ADDRSTRLEN];
  bool is_v4 = port->family == AF_INET;

  handed.port = octets >= HEADER_OCTETS ? port : NULL;
  handed.source = *source;
  handed.octets = octets;
  memcpy(handed.header, packet, HEADER_OCTETS);
  inet_ntop(port->family, is_v4 ? (const void *)&source->v4.sin_addr : &source->v6.sin6_addr, host, sizeof host);
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, port->listener, &listener);
  napi_get_global(env, &receiver);
  napi_create_buffer_copy(env, octets, packet, NULL, &args[0]);
  napi_create_string_latin1(env, host, NAPI_AUTO_LENGTH, &args[1]);
  napi_create_int32(env, ntohs(is_v4 ? source->v4.sin_port : source->v6.sin6_port), &args[2]);
  if (napi_make_callback(env, port->context, receiver, listener, 3, args, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &error);
    napi_fatal_exception(env, error);
  }
  napi_close_handle_scope(env, scope);
  handed.port = NULL;
}

/* One packet for each wake-up: a second is rarely waiting, and the loop comes back if it is. */
static void on_readable(uv_poll_t *poll, int status, int events) {
  Port *port = (Port *)poll;
  uint8_t packet[BUFFER_OCTETS];
  Address source = {0};
  socklen_t size = sizeof source;
  ssize_t octets = recvfrom(port->fd, packet, sizeof packet, 0, &source.any, &size);
  (void)events;
  /* libuv stops watching a socket that reports an error, which the read above has cleared. */
  if (status < 0) uv_poll_start(poll, UV_READABLE, on_readable);
  if (octets < 0) return;
  if (continues_run(port, packet, octets, &source)) forward(port, packet, octets);
  else hand_up(port, packet, octets, &source);
}

#define ARGUMENTS(count) \
  napi_value args[count]; \
  napi_get_cb_info(env, info, &(size_t){count}, args, NULL, NULL)

static int integer(napi_env env, napi_value value) {
  int32_t result = -1;
  napi_get_value_int32(env, value, &result);
  return result;
}

static Port *port_of(napi_env env, napi_value value) {
  int fd = integer(env, value);
  return fd >= 0 && fd < capacity ? ports[fd] : NULL;
}

/* An IPv6 socket reaches an IPv4 peer by the mapped form of its address. */
static bool read_address(napi_env env, int family, napi_value host, napi_value number, Address *address) {
  char mapped[7 + INET6_ADDRSTRLEN] = "::ffff:";
  char *text = mapped + 7;
  if (napi_get_value_string_latin1(env, host, text, INET6_ADDRSTRLEN, NULL) != napi_ok) return false;
  if (family == AF_INET) return uv_ip4_addr(text, integer(env, number), &address->v4) == 0;
  return uv_ip6_addr(strchr(text, ':') ? text : mapped, integer(env, number), &address->v6) == 0;
}

static bool make_room(int fd) {
  if (fd < capacity) return true;
  Port **larger = realloc(ports, 2 * (fd + 1) * sizeof *ports);
  if (!larger) return false;
  memset(larger + capacity, 0, (2 * (fd + 1) - capacity) * sizeof *ports);
  ports = larger;
  capacity = 2 * (fd + 1);
  return true;
}

static napi_value open_port(napi_env env, napi_callback_info info) {
  ARGUMENTS(4);
  Address address;
  uv_loop_t *loop;
  napi_value name, handle;
  Port *port = calloc(1, sizeof *port);
  if (!port) return NULL;
  port->env = env;
  port->family = integer(env, args[0]) == 6 ? AF_INET6 : AF_INET;
  port->fd = socket(port->family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  napi_get_uv_event_loop(env, &loop);
  if (port->fd < 0 || !read_address(env, port->family, args[1], args[2], &address) ||
      bind(port->fd, &address.any, size_of(port)) != 0 || !make_room(port->fd) ||
      uv_poll_init(loop, &port->poll, port->fd) != 0) {
    if (port->fd >= 0) close(port->fd);
    free(port);
    return NULL;
  }
  napi_create_reference(env, args[3], 1, &port->listener);
  napi_create_string_latin1(env, "RtpPort", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, NULL, name, &port->context);
  uv_poll_start(&port->poll, UV_READABLE, on_readable);
  ports[port->fd] = port;
  napi_create_int32(env, port->fd, &handle);
  return handle;
}

static void on_closed(uv_handle_t *handle) {
  Port *port = (Port *)handle;
  napi_handle_scope scope;
  napi_open_handle_scope(port->env, &scope);
  napi_async_destroy(port->env, port->context);
  napi_delete_reference(port->env, port->listener);
  napi_close_handle_scope(port->env, scope);
  free(port);
}

static napi_value close_port(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  Port *port = port_of(env, args[0]);
  if (!port) return NULL;
  stop_run(port);
  if (port->from) stop_run(port->from);
  ports[port->fd] = NULL;
  uv_close((uv_handle_t *)&port->poll, on_closed);
  close(port->fd);
  return NULL;
}

static napi_value send_packet(napi_env env, napi_callback_info info) {
  ARGUMENTS(4);
  Port *port = port_of(env, args[0]);
  Address address;
  void *packet;
  size_t octets;
  if (port && napi_get_buffer_info(env, args[1], &packet, &octets) == napi_ok &&
      read_address(env, port->family, args[2], args[3], &address))
    sendto(port->fd, packet, octets, 0, &address.any, size_of(port));
  return NULL;
}

static napi_value start_run(napi_env env, napi_callback_info info) {
  ARGUMENTS(10);
  Port *port = port_of(env, args[0]), *to = port_of(env, args[1]);
  if (!port || port != handed.port || !to || !read_address(env, to->family, args[2], args[3], &port->destination))
    return NULL;
  stop_run(port);
  if (to->from) stop_run(to->from);
  port->to = to;
  to->from = port;
  port->source = handed.source;
  port->octets = handed.octets;
  memcpy(port->header, handed.header, HEADER_OCTETS);
  port->arrival_ms = now_ms();
  port->packets = 0;
  port->payload_type = integer(env, args[4]) & 0x7f;
  port->shift = integer(env, args[5]);
  port->is_fixed_length = integer(env, args[6]);
  port->clock_rate = integer(env, args[7]);
  port->budget = integer(env, args[8]);
  napi_get_value_double(env, args[9], &port->jitter_ms);
  return NULL;
}

static napi_value end_run(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  Port *port = port_of(env, args[0]);
  napi_value result, figure;
  if (!port) return NULL;
  stop_run(port);
  if (port->packets == 0) return NULL;
  double figures[] = {port->packets, timestamp_of(port->header), now_ms() - port->arrival_ms, port->jitter_ms};
  port->packets = 0;
  napi_create_array_with_length(env, 4, &result);
  for (int at = 0; at < 4; at++) {
    napi_create_double(env, figures[at], &figure);
    napi_set_element(env, result, at, figure);
  }
  return result;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      {.utf8name = "open", .method = open_port},     {.utf8name = "close", .method = close_port},
      {.utf8name = "send", .method = send_packet},   {.utf8name = "startRun", .method = start_run},
      {.utf8name = "endRun", .method = end_run},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
