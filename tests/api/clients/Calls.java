import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse.BodyHandlers;

/** Takes a method, a URL and a body for each call. Prints each answer's body and status on a line each. */
class Calls {
    public static void main(String[] calls) throws Exception {
        var client = HttpClient.newHttpClient();
        for (int i = 0; i < calls.length; i += 3) {
            var body = calls[i + 2].isEmpty() ? BodyPublishers.noBody() : BodyPublishers.ofString(calls[i + 2]);
            var request = HttpRequest.newBuilder(URI.create(calls[i + 1])).method(calls[i], body).build();
            var response = client.send(request, BodyHandlers.ofString());
            System.out.println(response.body() + "\n" + response.statusCode());
        }
    }
}
