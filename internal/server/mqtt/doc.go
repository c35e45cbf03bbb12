// Package mqtt subscribes to an MQTT broker, and stores the readings that devices publish.
//
// It speaks MQTT 3.1.1, which every broker takes, and asks for QoS 1 in a lasting session. A
// message is acknowledged once its samples are durable, or once it is known that they can never
// be stored. So the broker sends again what a crash interrupted, and such a message is stored
// twice unless it states its time.
//
// A [Client] keeps the connection. Its handler turns each message into a payload, and one
// goroutine has the writer commit all that arrived during the previous commit.
package mqtt
