// Draws the page, and then says so for anything that waits to print or capture it.

drawMap()
  .then(() => data.route && drawProfiles())
  .then(() => document.body.classList.add("ready"));
