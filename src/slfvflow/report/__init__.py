"""What people read: the closing summary, the statistics, the plots and the page."""
