"""A peer-to-peer subscriber on Python's xmlrpc, driven by JSON lines. It shares no code with the product.

Usage: p2p-peer.py HOST MAIN_PORT. Its one line has the next port, for control and voice alike.
"""
import json
import socket
import socketserver
import sys
import threading
import xmlrpc.client
import xmlrpc.server

HOST, MAIN = sys.argv[1], int(sys.argv[2])
ME = {"ip": HOST, "port": MAIN}
printing = threading.Lock()
replies = {"rozmowa": [ME]}
voice = None


def report(**event):
    with printing:
        print(json.dumps(event), flush=True)


def carry(channel):
    global voice
    voice = channel
    report(event="voice")
    try:
        while octets := channel.recv(4096):
            report(event="audio", hex=octets.hex())
    except OSError:
        pass
    report(event="voiceClosed")


def connect_voice(ip, port):
    with socket.create_connection((ip, port), source_address=(HOST, 0)) as channel:
        carry(channel)


class Server(socketserver.ThreadingMixIn, xmlrpc.server.SimpleXMLRPCServer):
    address_family = socket.AF_INET6 if ":" in HOST else socket.AF_INET
    daemon_threads = True

    def finish_request(self, request, address):
        request.settimeout(0.3)
        try:
            is_control = request.recv(5, socket.MSG_PEEK) == b"POST "
        except TimeoutError:
            is_control = False
        request.settimeout(None)
        if is_control or self.server_address[1] == MAIN:
            super().finish_request(request, address)
        else:
            carry(request)

    def _dispatch(self, method, params):
        report(event=method, params=params, port=self.server_address[1])
        if method in ("rozmawiamy", "odwieszenie"):
            threading.Thread(target=connect_voice, args=(params[0]["ip"], params[1]), daemon=True).start()
        return replies.get(method, True)


class FromOurAddress(xmlrpc.client.Transport):
    def make_connection(self, host):
        connection = super().make_connection(host)
        connection.source_address = (HOST, 0)
        return connection


def call(tag, ip, port, method, params):
    host = f"[{ip}]" if ":" in ip else ip
    try:
        with xmlrpc.client.ServerProxy(f"http://{host}:{port}/RPC2", FromOurAddress()) as proxy:
            report(event="result", tag=tag, value=getattr(proxy, method)(*params))
    except xmlrpc.client.Fault as fault:
        report(event="result", tag=tag, value={"fault": [fault.faultCode, fault.faultString]})
    except Exception as error:
        report(event="result", tag=tag, value={"error": type(error).__name__})


for number in (MAIN, MAIN + 1):
    threading.Thread(target=Server((HOST, number), logRequests=False).serve_forever, daemon=True).start()
report(event="ready")

for line in sys.stdin:
    order = json.loads(line)
    if "call" in order:
        threading.Thread(target=call, kwargs=order["call"], daemon=True).start()
    elif "replies" in order:
        replies.update(order["replies"])
        report(event="ready")
    else:
        voice.sendall(bytes.fromhex(order["say"]))
