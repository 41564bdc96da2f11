"""A Redis's keys as JSON, which any version of Redis can load. Bytes are in base64."""

from base64 import b64decode, b64encode


def dump_state(client):
    """For each key, the commands that make it."""

    def text(value):
        return b64encode(value).decode()

    def commands(key):
        match client.type(key):
            case b"string":
                return [["SET", text(client.get(key))]]
            case b"hash":
                return [["HSET", name.decode(), text(value)] for name, value in client.hgetall(key).items()]
            case b"zset":
                return [
                    ["ZADD", score, text(name)] for name, score in client.zrange(key, 0, -1, withscores=True)
                ]
        entries = [(entry, *field) for entry, fields in client.xrange(key) for field in fields.items()]
        return [["XADD", entry.decode(), name.decode(), text(value)] for entry, name, value in entries]

    return {key.decode(): commands(key) for key in sorted(client.keys())}


def load_state(client, state):
    for key, commands in state.items():
        for name, *arguments, value in commands:
            client.execute_command(name, key, *arguments, b64decode(value))
