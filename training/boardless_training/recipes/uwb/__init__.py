"""Who is in a car seat, from 20 seconds of ultra-wideband radar: nobody, a child or an adult."""
