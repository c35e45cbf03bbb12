package server

import (
	"encoding/json"
	"mime"
	"net/http"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
)

const (
	jsonType  = "application/json"
	protoType = "application/x-protobuf"
)

// failure is an error in the JSON of Prometheus, of InfluxDB 1.x and 2.x, or of OTLP.
type failure struct {
	Status    string `json:"status,omitempty"`
	ErrorType string `json:"errorType,omitempty"`
	Error     string `json:"error,omitempty"`
	Code      string `json:"code,omitempty"`
	Message   string `json:"message,omitempty"`
}

// refuse answers with an error, in the format that the route's clients read.
func refuse(w http.ResponseWriter, r *http.Request, status int, message string) {
	message = strings.ToValidUTF8(message, "\ufffd")
	errorType, code := "bad_data", "invalid"
	switch status {
	case http.StatusUnauthorized:
		errorType, code = "unauthorized", "unauthorized"
	case http.StatusForbidden:
		errorType, code = "forbidden", "forbidden"
	case http.StatusRequestEntityTooLarge:
		code = "request too large"
	case http.StatusInternalServerError:
		errorType, code = "internal", "internal error"
	case http.StatusServiceUnavailable:
		errorType, code = "unavailable", "unavailable"
	}
	switch r.URL.Path {
	case influx2WritePath:
		writeJSON(w, status, failure{Code: code, Message: message})
	case otlpPath, prometheusOTLPPath:
		if mediaType(r) != protoType {
			writeJSON(w, status, failure{Message: message})
			return
		}
		const messageField = 2 // of google.rpc.Status
		write(w, status, protoType, protowire.AppendString(protowire.AppendTag(nil, messageField, protowire.BytesType), message))
	default:
		writeJSON(w, status, failure{Status: "error", ErrorType: errorType, Error: message})
	}
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // fails only if the client has gone
}

func write(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_, _ = w.Write(body) // fails only if the client has gone
}

func mediaType(r *http.Request) string {
	name, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return name
}
