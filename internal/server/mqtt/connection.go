package mqtt

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"slices"
	"syscall"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"
)

const (
	connectTimeout = 10 * time.Second
	// keepAlive is the silence after which the broker is asked whether it is still there.
	keepAlive = 30 * time.Second
	// disconnectMillis is how long the last acknowledgements may take to leave.
	disconnectMillis = 1000

	// These are the numbers of MQTT 3.1.1.
	protocolLevel       = 4
	atLeastOnce         = 1
	subscriptionRefused = 0x80
)

// collect makes one connection, and stores its messages until it is lost or ctx ends. It
// reports whether it came as far as subscribing.
//
// Each connection has a Paho client of its own. An acknowledgement names a message by a number
// that the broker uses again, so it must never go out on a later connection.
func (c *Client) collect(ctx context.Context) (subscribed bool, err error) {
	connection, hangUp := context.WithCancelCause(ctx)
	defer hangUp(nil)
	queue := make(chan *message, maxBatch)
	options := c.options()
	options.SetConnectionLostHandler(func(_ paho.Client, err error) { hangUp(explainLoss(err)) })
	options.SetDefaultPublishHandler(func(_ paho.Client, sent paho.Message) {
		if connection.Err() != nil {
			return
		}
		select {
		case queue <- c.read(sent):
		case <-connection.Done():
		}
	})
	client, resumed, err := c.connect(ctx, options)
	if err != nil {
		return false, err
	}
	defer client.Disconnect(disconnectMillis)

	// The messages that the broker has queued come before its answer, so both are awaited at once.
	outcome := make(chan bool)
	go func() {
		err := c.subscribe(connection, client)
		if err == nil {
			c.connected.Set(1)
			c.logger.Info("subscribed to the MQTT broker", "filters", c.filters, "client_id", c.clientID, "resumed", resumed)
		} else {
			hangUp(err)
		}
		<-connection.Done()
		c.connected.Set(0)
		outcome <- err == nil
	}()
	for {
		select {
		case first := <-queue:
			c.commit(ctx, append([]*message{first}, waiting(queue)...))
		case <-connection.Done():
			c.commit(ctx, waiting(queue))
			return <-outcome, context.Cause(connection)
		}
	}
}

// waiting takes the messages that are in the queue now.
func waiting(queue <-chan *message) []*message {
	messages := make([]*message, len(queue))
	for i := range messages {
		messages[i] = <-queue
	}
	return messages
}

func (c *Client) options() *paho.ClientOptions {
	return paho.NewClientOptions().
		AddBroker(c.broker.String()).
		SetProtocolVersion(protocolLevel).
		SetClientID(c.clientID).
		SetUsername(c.broker.username).
		SetPassword(c.broker.password).
		SetCleanSession(false).
		SetAutoReconnect(false).
		SetAutoAckDisabled(true).
		SetKeepAlive(keepAlive).
		SetConnectTimeout(connectTimeout)
}

// connect logs in, and reports whether the broker had kept the session.
func (c *Client) connect(ctx context.Context, options *paho.ClientOptions) (_ paho.Client, resumed bool, _ error) {
	socket, err := c.broker.dial(ctx)
	if errors.As(err, &x509.UnknownAuthorityError{}) {
		return nil, false, fmt.Errorf("%w; name the authority's certificate as ca_file under tls_config in --mqtt-config", err)
	}
	if err != nil {
		return nil, false, err
	}
	// Paho cannot be told to stop waiting for the broker's answer, but closing the socket does it.
	keepOpen := context.AfterFunc(ctx, func() { socket.Close() })
	defer keepOpen()
	options.SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return socket, nil })
	client := paho.NewClient(options)
	token := client.Connect().(*paho.ConnectToken)
	token.Wait()
	err = token.Error()
	switch {
	case err == nil:
		return client, token.SessionPresent(), nil
	case errors.Is(err, packets.ErrorRefusedNotAuthorised) || errors.Is(err, packets.ErrorRefusedBadUsernameOrPassword):
		return nil, false, fmt.Errorf("the broker refused the login: %w; check the username and password in --mqtt-config", err)
	case errors.Is(err, packets.ErrorRefusedIDRejected):
		return nil, false, fmt.Errorf("%w; give a client_id that the broker takes in --mqtt-config", err)
	case errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET):
		return nil, false, errors.New("the broker hung up before the login; check the port, and whether it needs mqtts:// or a client certificate")
	}
	return nil, false, err
}

// subscribe asks for the filters, whether or not the broker had kept them, and then gives up
// those of earlier runs. It fails if no filter is granted.
func (c *Client) subscribe(ctx context.Context, client paho.Client) error {
	granted := 0
	for _, filter := range c.filters {
		token := client.Subscribe(filter, atLeastOnce, nil).(*paho.SubscribeToken)
		if err := await(ctx, token); err != nil {
			return fmt.Errorf("subscribe to %s: %w", filter, err)
		}
		for _, qos := range token.Result() {
			switch qos {
			case subscriptionRefused:
				c.logger.Error("the MQTT broker refused a subscription; check that its access rules let this user read the topics", "filter", filter)
				continue
			case 0:
				c.logger.Warn("the MQTT broker grants only QoS 0, so it will not send a lost message again", "filter", filter)
			}
			granted++
		}
	}
	if granted == 0 {
		return errors.New("the broker refused every subscription")
	}
	dropped := slices.DeleteFunc(slices.Clone(c.session.Filters), func(f string) bool { return slices.Contains(c.filters, f) })
	if len(dropped) == 0 {
		return nil
	}
	if err := await(ctx, client.Unsubscribe(dropped...)); err != nil {
		return fmt.Errorf("unsubscribe from %q: %w", dropped, err)
	}
	c.session.Filters = c.filters
	_ = c.session.save() // if that fails, the next run gives them up again
	return nil
}

func await(ctx context.Context, token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func explainLoss(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("the broker hung up, as it does when it stops or when another client has the same client_id")
	}
	return err
}

// innermost returns an error's cause, without the port numbers that differ at each attempt.
func innermost(err error) error {
	var failed *net.OpError
	if errors.As(err, &failed) {
		return failed.Err
	}
	return err
}
