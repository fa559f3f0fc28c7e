"""Passes statuses and events, and no sound, to an MQTT 5 broker on this computer. It needs paho-mqtt.

python examples/mqtt_bridge.py [ENDPOINT [PORT]]

The topics are stethos/<bed>/status, stethos/<bed>/event/<type> and stethos/<bed>/missed, and each payload is JSON.
The broker keeps a status for 3 s, so a newcomer gets it at once, and never that of a bed or a bridge that has gone.
"""

import sys
from urllib.parse import quote

import msgspec
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from stethos.stream import EventMessage, Missed, StatusMessage, Subscriber

client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
client.reconnect_delay_set(1, 2)
client.connect_async("127.0.0.1", int(sys.argv[2]) if len(sys.argv) > 2 else 1883)
client.loop_start()  # at QoS 0 nothing is kept while the broker is away, so nothing old is sent when it returns
expiring = Properties(PacketTypes.PUBLISH)
expiring.MessageExpiryInterval = 3
first_status: dict[str, tuple[str, int]] = {}

with Subscriber(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556", ["status/", "event/"]) as subscriber:
    for message in subscriber:
        bed = f"stethos/{quote(message.bed, safe='')}"  # a name may hold /, + or #
        match message:
            # A bed's first status may be a hub's repeat of an old one.
            case StatusMessage(run=run, seq=seq) if first_status.setdefault(message.bed, (run, seq)) != (run, seq):
                client.publish(f"{bed}/status", msgspec.json.encode(message), retain=True, properties=expiring)
            case EventMessage():
                fields = {name: value for name, value in msgspec.structs.asdict(message).items() if value is not None}
                client.publish(f"{bed}/event/{message.type}", msgspec.json.encode(fields))
            case Missed():
                client.publish(f"{bed}/missed", msgspec.json.encode({"topic": message.topic, "count": message.count}))
