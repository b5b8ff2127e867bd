"""A script that drops one real TLS connection and reads on another, before and after isep's patch.

It needs only the standard library, so that any Python can run it. Its arguments are the path of `tls.py`,
and a file with a key and its certificate.
"""

import runpy
import socket
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress


def connection():
    server, client = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context(cafile=sys.argv[2])
    server.load_cert_chain(sys.argv[2])
    server.num_tickets = 0  # reading a session ticket would empty OpenSSL's queue of errors
    client.check_hostname, client.verify_flags = False, ssl.VERIFY_DEFAULT
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        far = pool.submit(lambda: server.wrap_socket(listener.accept()[0], server_side=True))
        return client.wrap_socket(socket.create_connection(listener.getsockname())), far.result()


def other_connection():
    (dropped, far), (sound, _far_stays_open) = connection(), connection()
    far.close()
    with suppress(OSError):
        while True:
            dropped.send(b"x")
    sound.setblocking(False)
    try:
        sound.recv(1)
    except ssl.SSLWantReadError:
        return "survives"
    except OSError:
        pass
    return "breaks"


before, send = other_connection(), ssl.SSLSocket.send
runpy.run_path(sys.argv[1])["patch_if_needed"]()
print(before, "untouched" if ssl.SSLSocket.send is send else "patched", other_connection())
