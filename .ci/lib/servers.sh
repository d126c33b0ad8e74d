# shellcheck shell=bash
# Starts and stops nginx and libcoap's server on free loopback ports. Source it from the
# repository's root, and call `stop_servers` from an EXIT trap.
#
#   start_nginx ROOT [DIRECTIVES]   serves a folder; sets HTTP_URL, HTTPS_URL, CA_FILE and NGINX_LOG
#   start_coap [OPTION...]          sets COAP_URL and COAP_LOG; the options are coap-server's
#   coap_put FILE PATH              makes the file the resource $COAP_URL/PATH
#   stop_servers

# shellcheck source=.ci/lib/packages.sh
. .ci/lib/packages.sh

PATH=$PATH:/usr/sbin
server_ids=()
server_folders=()

# Prints so many different ports that are free for TCP and for UDP.
free_ports() {
    python3 - "$1" <<'END'
import socket, sys
held = []
while len(held) < int(sys.argv[1]):
    tcp, udp = socket.socket(), socket.socket(type=socket.SOCK_DGRAM)
    tcp.bind(("127.0.0.1", 0))
    try:
        udp.bind(tcp.getsockname())
    except OSError:
        continue
    held.append((tcp, udp))
print(*(tcp.getsockname()[1] for tcp, _ in held))
END
}

# await_server PORT LOG: waits until the server that was started last takes TCP connections.
await_server() {
    local try
    for ((try = 0; try < 200; try++)); do
        kill -0 "${server_ids[-1]}" 2>/dev/null || break
        (: <>"/dev/tcp/127.0.0.1/$1") 2>/dev/null && return
        sleep 0.05
    done
    echo "the server on port $1 did not start: $(cat "$2")" >&2
    return 1
}

# make_certificates FOLDER: writes ca.pem, and server.pem and server.key for 127.0.0.1.
make_certificates() {
    local new=(openssl req -x509 -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes)
    {
        "${new[@]}" -subj "/CN=Test CA" -keyout "$1/ca.key" -out "$1/ca.pem" &&
            "${new[@]}" -subj "/CN=Test server" -keyout "$1/server.key" -out "$1/server.pem" \
                -CA "$1/ca.pem" -CAkey "$1/ca.key" \
                -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1
    } 2>"$1/openssl.log" || { cat "$1/openssl.log" >&2 && return 1; }
}

# The directives go in the server block, where $plain_url and $secure_url are its two
# addresses. A line of the log is: path, status, bytes of the body.
start_nginx() {
    local root folder plain secure
    need nginx nginx-light
    need openssl openssl
    need python3 python3
    root=$(realpath "$1")
    folder=$(mktemp -d)
    server_folders+=("$folder")
    read -r plain secure < <(free_ports 2)
    make_certificates "$folder"
    HTTP_URL=http://127.0.0.1:$plain HTTPS_URL=https://127.0.0.1:$secure
    # shellcheck disable=SC2034 # for the caller
    CA_FILE=$folder/ca.pem NGINX_LOG=$folder/access.log
    cat >"$folder/nginx.conf" <<END
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    log_format short '\$uri \$status \$body_bytes_sent';
    access_log access.log short;
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    server {
        listen 127.0.0.1:$plain;
        listen 127.0.0.1:$secure ssl;
        ssl_certificate server.pem;
        ssl_certificate_key server.key;
        root "$root";
        set \$plain_url $HTTP_URL;
        set \$secure_url $HTTPS_URL;
        ${2:-}
    }
}
END
    nginx -p "$folder" -c nginx.conf -e stderr >"$folder/log" 2>&1 &
    server_ids+=($!)
    await_server "$secure" "$folder/log"
}

start_coap() {
    local folder port
    need coap-server-notls libcoap3-bin
    need python3 python3
    folder=$(mktemp -d)
    server_folders+=("$folder")
    port=$(free_ports 1)
    COAP_URL=coap://127.0.0.1:$port COAP_LOG=$folder/log
    coap-server-notls -A 127.0.0.1 -p "$port" -d 100 "$@" >"$COAP_LOG" 2>&1 &
    server_ids+=($!)
    await_server "$port" "$COAP_LOG"
}

coap_put() {
    coap-client-notls -m put -b 1024 -f "$1" "$COAP_URL/$2"
}

stop_servers() {
    if ((${#server_ids[@]})); then
        kill "${server_ids[@]}" 2>/dev/null || true
        wait "${server_ids[@]}" 2>/dev/null || true
    fi
    rm -rf "${server_folders[@]}"
    server_ids=() server_folders=()
}
