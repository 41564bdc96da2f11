// Takes a method, a URL and a body for each call. Prints each answer's body and status on a line each.

const calls = process.argv.slice(2);
while (calls.length) {
  const [method, url, body] = calls.splice(0, 3);
  const response = await fetch(url, { method, body: body || undefined });
  console.log(`${await response.text()}\n${response.status}`);
}
