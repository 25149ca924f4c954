// Command client is an echo client, on pitaya's client package, of $HOST:$PORT.
package main

import (
	"cmp"
	"log"
	"net"
	"os"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/topfreegames/pitaya/v2/client"
	"github.com/topfreegames/pitaya/v2/conn/message"
)

func main() {
	addr := net.JoinHostPort(cmp.Or(os.Getenv("HOST"), "127.0.0.1"), cmp.Or(os.Getenv("PORT"), "3010"))
	c := client.New(logrus.WarnLevel, time.Minute)
	if err := c.ConnectTo(addr); err != nil {
		log.Fatal(err)
	}
	routes := map[uint]string{}
	for m := range c.MsgChannel() {
		var err error
		if m.Type == message.Push {
			var id uint
			id, err = c.SendRequest(m.Route, m.Data)
			routes[id] = m.Route
		} else {
			err = c.SendNotify(routes[m.ID], m.Data)
			delete(routes, m.ID)
		}
		if err != nil {
			log.Fatal(err)
		}
	}
}
