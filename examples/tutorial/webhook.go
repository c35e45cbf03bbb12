// Command webhook stands in for a chat room in docs/tutorial.md. It prints the text of
// each alert that almanac posts to it.
//
//	go build webhook.go
//	./webhook 127.0.0.1:9491
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("give the address to listen on, such as 127.0.0.1:9491")
	}
	listener, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("Waiting for alerts on", listener.Addr())
	log.Fatal(http.Serve(listener, http.HandlerFunc(printText)))
}

func printText(w http.ResponseWriter, r *http.Request) {
	var post struct{ Text string }
	if err := json.NewDecoder(r.Body).Decode(&post); err != nil {
		http.Error(w, "the body is not an alert: "+err.Error(), http.StatusBadRequest)
		return
	}
	fmt.Println(post.Text)
}
