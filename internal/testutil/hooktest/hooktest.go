// Package hooktest is a webhook on loopback that keeps what is posted to it.
package hooktest

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// Post is a request, and the parts of its JSON that tests look at most.
type Post struct {
	Request *http.Request `json:"-"`
	Body    []byte        `json:"-"`
	Alerts  []struct {
		Status              string
		Labels, Annotations map[string]string
		StartsAt, EndsAt    time.Time
		GeneratorURL        string
	}
}

// Summary gives each alert's status and name, as in "firing A, resolved B".
func (p Post) Summary() string {
	var parts []string
	for _, alert := range p.Alerts {
		parts = append(parts, alert.Status+" "+alert.Labels["alertname"])
	}
	return strings.Join(parts, ", ")
}

// Hook runs until its test ends.
type Hook struct {
	URL   string
	tb    testing.TB
	posts chan Post
}

// Start answers the first requests with the handlers, one each, and all others with 200.
func Start(tb testing.TB, answers ...http.HandlerFunc) *Hook {
	const mostUnread = 1000
	h := &Hook{tb: tb, posts: make(chan Post, mostUnread)}
	script := make(chan http.HandlerFunc, len(answers))
	for _, answer := range answers {
		script <- answer
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		assert.NoError(tb, err)
		post := Post{Request: r, Body: body}
		assert.NoError(tb, json.Unmarshal(body, &post))
		h.posts <- post
		select {
		case answer := <-script:
			answer(w, r)
		default:
		}
	}))
	tb.Cleanup(server.Close)
	h.URL = server.URL
	return h
}

// Next waits for the oldest post that has not been read.
func (h *Hook) Next() Post {
	h.tb.Helper()
	select {
	case post := <-h.posts:
		return post
	case <-time.After(30 * time.Second):
		h.tb.Fatal("nothing was posted to the webhook")
		return Post{}
	}
}

// Unread is the number of posts that Next has yet to return.
func (h *Hook) Unread() int { return len(h.posts) }
