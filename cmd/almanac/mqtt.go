package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/server/mqtt"
	"github.com/almanac/almanac/store"
)

// mqttFlags say which broker a server collects from, and what.
type mqttFlags struct {
	url, config string
	filters     []string
	broker      *mqtt.Broker // set by check, if there is a URL
}

func (m *mqttFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&m.url, "mqtt", "", "collect readings from the MQTT broker at this `URL`, such as mqtt://HOST or mqtts://HOST")
	flags.StringArrayVar(&m.filters, "mqtt-topic", nil, "subscribe to this `filter`, such as 'zigbee2mqtt/#'; may be repeated")
	flags.StringVar(&m.config, "mqtt-config", "", "the YAML `file` with the broker's username, password or password_file, client_id and tls_config")
}

// check reads the settings, for a server whose --db is database.
func (m *mqttFlags) check(database string) (err error) {
	switch {
	case m.url == "" && (len(m.filters) > 0 || m.config != ""):
		return errors.New("--mqtt-topic and --mqtt-config need the address of a broker, as in --mqtt mqtt://127.0.0.1:1883")
	case m.url == "":
		return nil
	case database == "":
		return errors.New("--mqtt needs a file to keep the readings in; name one with --db FILE")
	case len(m.filters) == 0:
		return errors.New("--mqtt needs topics to subscribe to, as in --mqtt-topic 'zigbee2mqtt/#'")
	}
	for _, filter := range m.filters {
		if err := mqtt.CheckFilter(filter); err != nil {
			return fmt.Errorf("--mqtt-topic %.200q: %w", filter, err)
		}
	}
	m.broker, err = mqtt.ParseBroker(m.url)
	if err != nil {
		return fmt.Errorf("--mqtt: %w", err)
	}
	if m.config == "" {
		return nil
	}
	if err := m.broker.Configure(m.config); err != nil {
		return fmt.Errorf("--mqtt-config: %w", err)
	}
	return nil
}

// start collects in the background, so that a broker that is down delays nothing else.
func (m *mqttFlags) start(ctx context.Context, svc *service, database string) {
	if m.broker == nil {
		return
	}
	client := mqtt.New(mqtt.Config{
		Broker:     m.broker,
		Filters:    m.filters,
		Store:      svc.db.Storage().(*store.Store),
		Database:   database,
		Logger:     svc.config.Logger,
		Registerer: svc.config.Registry,
	})
	svc.background(ctx, client.Run)
}
